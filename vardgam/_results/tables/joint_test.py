"""One test of several terms, or of several linear hypotheses."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from ..._fitted.coefficients import Coefficients
from ..._fitted.model import FittedModel, Purpose
from ..._formula.constraints import is_equation
from ..._linalg.compiled import Flags, Floats
from ..._terms.term import Term
from ..._uncertainty.errors import Errors
from ..._uncertainty.tests.weighted_chi2 import combine
from ...errors import VardError
from .hypotheses import read_hypotheses
from .terms import p_value_table

# A robust variance is a sum of squared products. For a normal predictor and normal noise, it has
# one degree of freedom for this many rows. A cluster's sum is nearly normal, and counts as one.
_ROWS_A_DF = 4
# A gentle curve lies almost wholly in this many of its block's first columns.
_BENDS = 3


@dataclass(frozen=True)
class JointTest:
    """What `GAMResults.wald_test` returns.

    Attributes
    ----------
    pvalue : float
        The p-value of the whole hypothesis.
    fvalue : float
        Wald's statistic for the slopes and levels, divided by `df_num`. It is NaN where
        `pvalue` is not its own, but combines several tests, as it does for curves.
    df_num : int
        How many independent slopes and levels that statistic tests.
    df_denom : float
        The degrees of freedom of its denominator. They are infinite where it is a χ² test.

    See Also
    --------
    vardgam.GAMResults.wald_test : Make one.

    Examples
    --------
    Does it matter where a storm forms?

    >>> storms = vard.datasets.load_storms()
    >>> res = vard.gam("peak_wind ~ latitude + longitude", storms, keep="all")
    >>> test = res.wald_test(["latitude", "longitude"])
    >>> print(f"F({test.df_num}, {test.df_denom:.0f}) = {test.fvalue:.0f}")
    F(2, 597) = 50
    """

    pvalue: float
    fvalue: float
    df_num: int
    df_denom: float


class _Distance(NamedTuple):
    """The squared distance of some estimates from 0, in standard errors."""

    squared: float
    rank: int
    df: float

    def test(self, covariance_df: float = math.inf) -> JointTest:
        """Wald's test; or Hotelling's, if the whole covariance has so few degrees of freedom."""
        if not 0 < self.rank < covariance_df:
            return JointTest(math.nan, math.nan, self.rank, math.inf)
        statistic = self.squared / self.rank * (1 - (self.rank - 1) / covariance_df)
        df = min(self.df, covariance_df - self.rank + 1)
        p_value = float(special.fdtrc(self.rank, min(df, 1e9), statistic))
        return JointTest(p_value, statistic, self.rank, df)


def wald_test(coefficients: Coefficients, asked: Any) -> JointTest:
    """With an F statistic only where the p-value is that statistic's."""
    test = _combined(coefficients, asked)
    own = special.fdtrc(test.df_num, min(test.df_denom, 1e9), test.fvalue)
    return test if math.isclose(own, test.pvalue) else replace(test, fvalue=math.nan)


def _combined(coefficients: Coefficients, asked: Any) -> JointTest:
    """The terms' own tests join that of all together, in Cauchy's combination."""
    fitted = coefficients.fitted
    if (terms := _terms(fitted, asked)) is None:
        matrix, constants = read_hypotheses(coefficients, asked)
        value = matrix @ coefficients.value - constants
        return _distance(fitted, coefficients.errors_of(matrix), value).test()
    if (tests := p_value_table(fitted)) is None:
        raise VardError("This model was saved before vardgam had term tests. Fit it again.")
    design, settings = fitted.design, fitted.settings
    own = tests["p_value"].iloc[list(map(design.position, terms))].dropna().tolist()
    apart = combine(own) if own else math.nan
    is_selected = not all(term.is_unpenalised for term in terms)
    is_plain = all(design.structure.plain[design.blocks(term)].all() for term in terms)
    together = _together(fitted, terms, is_selected)
    is_unfit = is_selected and (fitted.pairs or not settings.is_unconditional)
    if is_unfit or math.isnan(together.pvalue):
        return replace(together, pvalue=apart)
    if not own or (is_plain and not (is_selected and settings.is_robust)):
        return together
    return replace(together, pvalue=apart if len(terms) == 1 else combine([together.pvalue, apart]))


def _together(fitted: FittedModel, terms: list[Term], is_selected: bool) -> JointTest:
    """The test of the slopes and levels. Its p-value also counts the curves' first bends."""
    layout, structure = fitted.design.layout, fitted.design.structure
    columns = np.concatenate([layout.index[fitted.design.columns(term)] for term in terms])
    owner, rows = layout.owner[columns], sparse.identity(1 + len(columns), format="csr")[1:]
    is_plain = structure.plain[owner]
    is_bend = structure.curved[owner] & (columns - layout.column[owner] < _BENDS)

    def distance(wanted: Flags, purpose: Purpose) -> _Distance:
        errors = fitted.errors(terms, purpose).of(rows[np.flatnonzero(wanted)])
        return _distance(fitted, errors, fitted.coef[columns[wanted]], purpose)

    count = fitted.clusters - 1 if fitted.clusters else fitted.df_resid / _ROWS_A_DF
    covariance_df = count if is_selected and fitted.settings.is_robust else math.inf
    slopes = distance(is_plain, "effects")
    if fitted.unconditional is None or (is_plain.all() and not is_selected):
        return slopes.test(covariance_df)
    # Each term is refitted apart, which blurs the sum of two that stand for each other. The model
    # of the means has them together. Its priors can only shorten the distance, so its test holds
    # on as many degrees of freedom as there are columns.
    squared = max(slopes.squared, distance(is_plain, "means").squared)
    test = slopes._replace(squared=squared).test(covariance_df)
    if not is_bend.any():
        return test
    bent = distance(is_plain | is_bend, "means")._replace(rank=slopes.rank + int(is_bend.sum()))
    return replace(test, pvalue=float(np.fmin(test.pvalue, bent.test(covariance_df).pvalue)))


def _terms(fitted: FittedModel, asked: Any) -> list[Term] | None:
    """None for equations or a matrix."""
    labels = [asked] if isinstance(asked, str) else asked
    if (
        isinstance(labels, dict)
        or not np.iterable(labels)
        or not all(isinstance(e, str) for e in labels)
    ):
        return None
    if not (labels := list(labels)):
        raise VardError("wald_test needs the label of at least one term.")
    try:
        return list(dict.fromkeys(t for label in labels for t in fitted.design.terms_named(label)))
    except VardError:
        if all(map(is_equation, labels)):
            return None
        raise


def _distance(
    fitted: FittedModel, errors: Errors, value: Floats, purpose: Purpose = "effects"
) -> _Distance:
    """That of the refits. Their shift from the reported `value` is one of the sources of error."""
    if not len(value):
        return _Distance(0.0, 0, math.inf)
    loadings = errors.loadings.dense()
    if fitted.unconditional is not None:
        shift = errors.loadings.shared.shape[1] - 1 if purpose == "means" else 0
        value, loadings = value + loadings[:, shift], np.delete(loadings, shift, axis=1)
    size = np.linalg.norm(loadings, axis=1)
    scale = np.divide(1, size, out=np.zeros(len(size)), where=size > 0)
    axes, spread, _ = np.linalg.svd(loadings * scale[:, None], full_matrices=False)
    rank = int(np.sum(spread > 1e-6))
    squared = float(np.sum(((value * scale) @ axes[:, :rank] / spread[:rank]) ** 2))
    df = float(errors.df.min()) if errors.reference.use_t or fitted.clusters else math.inf
    return _Distance(squared, rank, df)
