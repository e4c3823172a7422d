"""The predictors of a `Coupling` side by side: their joint mode, and their joint information."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._engine.irls import MAX_HALVINGS, MAX_STEPS
from .._families.coupled.coupling import Coupling
from .._linalg.compiled import Floats, Integers
from .._linalg.layout import Layout
from .._linalg.least_squares import Columns, CrossProducts, LeastSquares
from .._linalg.rows import Rows

_ROWS_AT_ONCE = 20_000
# Newton's method has converged when it promises no more of -2 log-likelihood than this.
_TOLERANCE = 1e-9
# Beside a column's mean square, a ridge that only keeps a separated fit finite; and beside its
# information, one that keeps the system solvable.
_FINITE_RIDGE, _SOLVABLE_RIDGE = 1e-7, 1e-12
# A constant has a prior SD of 10, which matters only where its estimate would be infinite.
_CONSTANT_RIDGE = 0.01


class Prior(NamedTuple):
    """Some ascending columns of a predictor, and the precision of each about 0."""

    columns: Integers
    ridge: Floats


@dataclass(eq=False)
class Basis:
    """A part's columns. `build` makes the raw design of a run of rows, and `by_columns` is the form
    of its least squares. The last rows and columns are kept."""

    layout: Layout
    build: Callable[[slice], Rows]
    by_columns: bool
    _rows: tuple[slice, Rows] | None = None
    _dense: tuple[slice, bytes, Floats] | None = None

    def rows(self, run: slice) -> Rows:
        if self._rows is None or self._rows[0] != run:
            self._rows = run, self.build(run)
        return self._rows[1]

    def dense(self, run: slice, columns: Integers) -> Floats:
        if self._dense is None or self._dense[:2] != (run, columns.tobytes()):
            basis = self.layout.matrix[:, columns]
            values = (self.rows(run).matrix(basis.getnnz(axis=1) > 0) @ basis).toarray()
            self._dense = run, columns.tobytes(), values
        return self._dense[2]


@dataclass(frozen=True, eq=False)
class Predictor:
    """One linear predictor of the stack.

    It is `known` plus its columns times `coef`. Without a `basis` its one column is constant.
    """

    known: Floats
    coef: Floats
    prior: Prior = field(
        default_factory=lambda: Prior(np.zeros(1, int), np.ones(1) * _CONSTANT_RIDGE)
    )
    basis: Basis | None = None

    def dense(self, run: slice, columns: Integers) -> Floats:
        if self.basis is None:
            return np.ones((run.stop - run.start, len(columns)))
        return self.basis.dense(run, columns)

    def effect(self, run: slice) -> Floats:
        if self.basis is None:
            return np.full(run.stop - run.start, self.coef[0])
        return self.basis.rows(run).times(self.basis.layout.raw(self.coef))


@dataclass(frozen=True, eq=False)
class Stack:
    """All predictors at one point. `observed` says which information is used."""

    coupling: Coupling
    y: Floats
    weight: Floats
    predictors: tuple[Predictor, ...]
    observed: bool = False

    @property
    def runs(self) -> list[slice]:
        ends = [*range(0, len(self.y), _ROWS_AT_ONCE), len(self.y)]
        return [slice(*each) for each in pairwise(ends)]

    @cached_property
    def linear(self) -> Floats:
        effects = [np.concatenate([*map(each.effect, self.runs)]) for each in self.predictors]
        return np.array([each.known for each in self.predictors]) + effects

    @cached_property
    def log_likelihood(self) -> float:
        with np.errstate(all="ignore"):  # a trial step can be wild
            return float(self.weight @ self.coupling.log_density(self.y, self.linear))

    @property
    def log_posterior(self) -> float:
        squares = sum(e.prior.ridge @ e.coef[e.prior.columns] ** 2 for e in self.predictors)
        return self.log_likelihood - float(squares) / 2

    def with_predictor(self, at: int, predictor: Predictor) -> Stack:
        others = self.predictors
        return replace(self, predictors=(*others[:at], predictor, *others[at + 1 :]))

    def derivatives(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """The weighted scores and information of each run of rows."""
        for run in self.runs:
            own = self.coupling.derivatives(self.y[run], self.linear[:, run], self.observed)
            yield run, own[0] * self.weight[run], own[1] * self.weight[run]

    def system(self, priors: Sequence[Prior] = ()) -> System:
        """The joint information and scores of some columns.

        For the columns of `priors`, which must hold all that are not 0. By default its own.
        """
        priors = priors or [each.prior for each in self.predictors]
        spans = spans_of([prior.columns for prior in priors])
        size = spans[-1].stop
        information, (score, squares) = np.zeros((size, size)), np.zeros((2, size))
        for run, slopes, weights in self.derivatives():
            dense = [p.dense(run, q.columns) for p, q in zip(self.predictors, priors, strict=True)]
            for a, b in combinations_with_replacement(range(len(dense)), 2):
                information[spans[b], spans[a]] += dense[b].T * weights[a, b] @ dense[a]
            score += np.concatenate([s @ each for s, each in zip(slopes, dense, strict=True)])
            squares += np.concatenate([np.einsum("ij,ij->j", each, each) for each in dense])
        information = np.tril(information) + np.tril(information, -1).T
        least = _FINITE_RIDGE * squares / len(self.y) + _SOLVABLE_RIDGE * information.diagonal()
        ridge = np.maximum(np.concatenate([prior.ridge for prior in priors]), least).clip(1e-300)
        coef = [p.coef[q.columns] for p, q in zip(self.predictors, priors, strict=True)]
        return System(self, tuple(priors), information, score, ridge, np.concatenate(coef))

    def at_mode(self) -> tuple[Stack, bool]:
        """Newton's method under the predictors' priors; and whether it converged."""
        stack = self
        for _ in range(MAX_STEPS):
            system = stack.curved()
            if system.step @ system.slope <= _TOLERANCE:
                return stack, True
            before = stack.log_likelihood - system.ridge @ system.coef**2 / 2
            for halvings in range(MAX_HALVINGS):
                trial = stack._at(coef := system.coef + system.step / 2**halvings)
                if trial.log_likelihood - system.ridge @ coef**2 / 2 > before:
                    break
            else:  # what is left to gain is rounding, unless the step promised much
                return stack, bool(system.step @ system.slope < 1e-3)
            stack = trial
        return stack, False

    def curved(self) -> System:
        """The system with the observed information, where that is positive definite."""
        with suppress(linalg.LinAlgError):
            if (system := replace(self, observed=True).system()).root.size:
                return system
        return replace(self, observed=False).system()

    def _at(self, stacked: Floats) -> Stack:
        moved, spans = [], spans_of([each.prior.columns for each in self.predictors])
        for each, span in zip(self.predictors, spans, strict=True):
            coef = np.zeros(len(each.coef))
            coef[each.prior.columns] = stacked[span]
            moved.append(replace(each, coef=coef))
        return replace(self, predictors=tuple(moved))


def spans_of(columns: Sequence[Integers]) -> list[slice]:
    """Where each predictor's columns stand among those of all."""
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, columns)]).tolist())]


@dataclass(frozen=True, eq=False)
class System:
    """The quadratic approximation to the posterior of some columns of every predictor."""

    stack: Stack
    priors: tuple[Prior, ...]
    information: Floats
    score: Floats
    ridge: Floats
    coef: Floats

    @property
    def spans(self) -> list[slice]:
        return spans_of([prior.columns for prior in self.priors])

    @property
    def slope(self) -> Floats:
        return self.score - self.ridge * self.coef

    @cached_property
    def root(self) -> Floats:
        return linalg.cholesky(self.information + np.diag(self.ridge), lower=True)

    @cached_property
    def step(self) -> Floats:
        return linalg.cho_solve((self.root, True), self.slope)

    @cached_property
    def factor(self) -> Floats:
        """The covariance is this times its transpose."""
        return linalg.solve_triangular(self.root, np.eye(len(self.root)), lower=True).T

    def marginal(self, part: int, own: Predictor | None = None) -> LeastSquares:
        """The working problem of all of one part's columns, with the others' integrated out.

        They enter as rows of weight -1, which makes the Schur complement of the information. `own`
        has the columns and the known part, if those are not the ones in the stack.
        """
        stack, others = self.stack, np.delete(np.arange(len(self.coef)), self.spans[part])
        own = own or stack.predictors[part]
        basis = own.basis
        assert basis is not None
        effect, width = stack.linear[part] - own.known, basis.layout.groups.width
        cross, pull = np.zeros((len(self.coef), width)), self.slope
        pieces: list[Any] = []
        for run, slopes, weights in stack.derivatives():
            rows, weight = basis.rows(run), weights[part, part]
            for at, (each, span) in enumerate(zip(stack.predictors, self.spans, strict=True)):
                if at != part:
                    weighted = each.dense(run, self.priors[at].columns).T * weights[part, at]
                    cross[span] += rows.project(weighted)
                    pull[span] += weighted @ effect[run]
            # An observed weight can be 0 or less, which no row of least squares can have.
            positive = np.maximum(weight, slopes[part] ** 2 * stack.observed).clip(1e-300)
            response = effect[run] + slopes[part] / positive
            if basis.by_columns:
                pieces.append((positive, response))
                continue
            pieces.append(CrossProducts.of(rows, positive, response, np.arange(len(weight))))
            if stack.observed:
                matrix = rows.matrix(np.ones(width, dtype=bool))
                change = (matrix.T @ matrix.multiply((weight - positive)[:, None])).toarray()
                pieces[-1] = pieces[-1].with_information(change, basis.layout.raw(own.coef))
        square = self.information[np.ix_(others, others)] + np.diag(self.ridge[others])
        root = linalg.cholesky(square, lower=True)
        taken, response = cross[others], pull[others]
        if len(root):  # older versions of scipy refuse an empty system
            taken, response = (
                linalg.solve_triangular(root, each, lower=True) for each in (taken, response)
            )
        if basis.by_columns:
            weight, whole = np.hstack(pieces)
            return Columns(basis.rows(slice(0, len(weight))), weight, whole, taken, response)
        products = CrossProducts.total(pieces).less(taken, np.zeros(width))
        score, squares = products.score - response @ taken, products.squares - response @ response
        return replace(products, score=score, squares=float(squares))
