"""`Errors`: the error of any linear combination of coefficients, with its degrees of freedom.

Bands, standard errors, hypotheses, contrasts, intervals of a mean and draws all come from it. An
error is written as loadings on independent standard normal sources, so that the errors of
combinations are the same combinations of the loadings.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from .._linalg.compiled import Flags, Floats

# With this many draws, a simultaneous band's width has a simulation error of about 0.5%.
_DRAWS = 10_000


@dataclass(frozen=True, eq=False)
class Loadings:
    """Of some quantities, one to a row. Their covariance is the loadings times their transpose.

    Attributes
    ----------
    shared : (rows, any)
        On the sources that many rows share.
    own : (rows, any)
        On sources that few rows have, such as the effect of one group.
    common : (own's columns,)
        What every row adds to its `own`. It would fill that matrix, so it is kept apart.
    """

    shared: Floats
    own: sparse.csr_matrix
    common: Floats | float = 0.0

    def of(self, weights: Any, constant: Floats | None) -> Loadings:
        shared, own = weights @ self.shared, sparse.csr_matrix(weights) @ self.own
        if constant is None:
            return Loadings(shared, own)
        return Loadings(shared + constant @ self.shared, own, self.own.T @ constant)

    def scaled(self, by_row: Floats) -> Loadings:
        return self.of(sparse.diags(by_row, format="csr", shape=(len(by_row),) * 2), None)

    def inner(self, other: Loadings) -> Floats:
        """Each row's covariance with the same row of `other`."""
        products = np.einsum("ij,ij->i", self.shared, other.shared)
        if self.own.nnz:
            products += np.asarray(self.own.multiply(other.own).sum(axis=1)).ravel()
        if np.ndim(self.common):
            products += self.own @ other.common + other.own @ self.common
            products += np.dot(self.common, other.common)
        return products

    def dense(self) -> Floats:
        """The same covariance from dense loadings, on only the sources that some row has."""
        used, common = self.own.getnnz(axis=0) > 0, np.zeros(self.own.shape[1]) + self.common
        rest = np.full(len(self.shared), np.linalg.norm(common[~used]))
        return np.column_stack([self.shared, self.own[:, used].toarray() + common[used], rest])


class Reference(NamedTuple):
    """The law of an estimate over its error: Student's t with at most `df`, or the normal."""

    use_t: bool
    df: float

    def quantile(self, level: float, df: Floats | float) -> Floats:
        """How many standard errors an interval reaches on either side."""
        share = (1 + level) / 2
        return special.stdtrit(df, share) if self.use_t else special.ndtri(share) + 0 * df


@dataclass(frozen=True, eq=False)
class Errors:
    """The errors of some quantities. `of` gives those of their linear combinations.

    A combination inherits two traits from its parts, each by the share of its variance that the
    part accounts for. One is 1/√df, which gives Satterthwaite's degrees of freedom for parts that
    rest on the same variance. The other is the log of the number of terms that were searched.

    Attributes
    ----------
    by_df, by_search
        The loadings with each part multiplied by that trait. None where it is 0 for all.
    """

    loadings: Loadings
    reference: Reference
    by_df: Loadings | None = None
    by_search: Loadings | None = None

    def with_traits(self, df: Floats, searched: Floats) -> Errors:
        """With each row's own degrees of freedom, and the number of like terms looked at."""
        by_df, by_search = (
            self.loadings.scaled(trait) if trait.any() else None
            for trait in ((df < self.reference.df) / np.sqrt(df), np.log(searched))
        )
        return replace(self, by_df=by_df, by_search=by_search)

    def of(self, weights: Any, constant: Floats | None = None) -> Errors:
        """The errors of (`weights` + `constant`) @ the quantities. `constant` is one row."""
        by_df, by_search = (e and e.of(weights, constant) for e in (self.by_df, self.by_search))
        return Errors(self.loadings.of(weights, constant), self.reference, by_df, by_search)

    def with_sources(self, count: int, df: float) -> Errors:
        """With further quantities, which are independent and have variance 1."""

        def extended(loadings: Loadings | None, size: float) -> Loadings:
            loadings = loadings or self.loadings.scaled(np.zeros(len(self.variance)))
            own = sparse.block_diag([loadings.own, size * sparse.identity(count)], "csr")
            return Loadings(np.pad(loadings.shared, ((0, count), (0, 0))), own)

        by_search = self.by_search and extended(self.by_search, 0.0)
        by_df = extended(self.by_df, df**-0.5)
        return Errors(extended(self.loadings, 1.0), self.reference, by_df, by_search)

    def narrowed(self) -> Errors:
        """The same errors on no more shared sources than there are rows."""
        if (shared := self.loadings.shared).shape[1] <= len(shared):
            return self
        axes = np.linalg.qr(shared.T)[0]
        by_df, by_search = (
            each and replace(each, shared=each.shared @ axes)
            for each in (self.by_df, self.by_search)
        )
        loadings = replace(self.loadings, shared=shared @ axes)
        return Errors(loadings, self.reference, by_df, by_search)

    @cached_property
    def variance(self) -> Floats:
        return np.maximum(self.loadings.inner(self.loadings), 0.0)

    @property
    def se(self) -> Floats:
        return np.sqrt(self.variance)

    def covariance(self) -> Floats:
        shared, own = self.loadings.shared, self.loadings.own
        return shared @ shared.T + (own @ own.T).toarray()

    def _trait(self, weighted: Loadings | None) -> Floats:
        trait = np.zeros(len(self.variance))
        if weighted is not None:
            np.divide(weighted.inner(self.loadings), self.variance, trait, where=self.variance > 0)
        return np.maximum(trait, 0.0)

    @property
    def df(self) -> Floats:
        inverse = np.maximum(np.minimum(self._trait(self.by_df), 1.0) ** 2, 1e-300)
        return np.minimum(1 / inverse, self.reference.df)

    def reach(self, level: float) -> Floats:
        """Half the width of each interval."""
        df = self.df if self.by_df else self.reference.df
        return self.reference.quantile(level, df) * self.se

    def p_values(self, statistic: Floats) -> Floats:
        """Two-sided, and multiplied by the number of like terms that a search looked at."""
        low = -abs(statistic)
        p = 2 * (special.stdtr(self.df, low) if self.reference.use_t else special.ndtr(low))
        return np.minimum(p * np.exp(self._trait(self.by_search)), 1.0)

    def figures(self, value: Floats, tested: Flags, level: float) -> Floats:
        """For estimates with these errors: columns value, se, statistic, p, lower and upper."""
        se, reach = self.se, self.reach(level)
        statistic = np.divide(value, se, out=np.full(len(se), np.nan), where=tested & (se > 0))
        p = self.p_values(statistic)
        return np.column_stack([value, se, statistic, p, value - reach, value + reach])

    def simultaneous_quantile(self, level: float) -> float:
        """That of the largest standardised error among the rows, from seeded draws."""
        errors, df = self.loadings.dense(), float(self.df.min(initial=self.reference.df))
        size = np.linalg.norm(errors, axis=1, keepdims=True)
        errors = np.divide(errors, size, out=np.zeros_like(errors), where=size > 0)
        # Principal axes with fixed signs: the draws then depend on the covariance alone.
        vectors, values, _ = np.linalg.svd(errors, full_matrices=False)
        signs = np.where(np.cos(np.arange(len(vectors))) @ vectors < 0, -1.0, 1.0)
        errors = (vectors * values * signs).astype(np.float32)
        rng = np.random.default_rng(0)
        noise = np.sqrt(rng.chisquare(df, _DRAWS) / df) if self.reference.use_t else 1.0
        draws = rng.standard_normal((errors.shape[1], _DRAWS), dtype=np.float32)
        worst = np.concatenate([abs(errors @ d).max(axis=0) for d in np.hsplit(draws, 10)])
        return float(np.quantile(worst / np.maximum(noise, 1e-12), level))
