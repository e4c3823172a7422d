"""Tests, and errors that allow for selection: worked out when first asked for, or read back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._engine.workers import Workers
from .._linalg.compiled import Floats, Integers
from .._linalg.random_gram import Links, placed
from .._posterior.scores import ScoresAtFit
from .adjustment import AdjustmentModel
from .cavity import Group
from .errors import Loadings
from .few_groups import GroupVariances
from .sandwich import Sandwich
from .term_refit import TermRefit, refit_term
from .tests.fixed_terms import columns_needed, term_p_values
from .tests.random_effects import random_p_values, with_dropped_variances

# Up to this width all terms are opened in one group, which gives the covariances between them.
# A wider design has those for its selected terms, and opens the rest this many columns at a time.
_MOST_JOINT_COLUMNS, _GROUP_COLUMNS = 1_500, 300


class PredictionCovariance(NamedTuple):
    """The errors of all coefficients for one row's mean, which adds up every term.

    Each term's refit allows for the largest effect that it could hide. They cannot all hide one
    at once, so here the dropped blocks have only the variance that their scores show together.

    Attributes
    ----------
    columns, factor, local
        As in `Posterior`, for a model that has the dropped blocks too.
    shift : (all columns,)
        That model's coefficients less the reported ones.
    """

    columns: Integers
    factor: Floats
    local: sparse.csr_matrix
    shift: Floats

    def loadings(self, columns: Integers) -> Loadings:
        """Those of any of the layout's columns. The last shared source is the shift."""
        place = self.columns.searchsorted(columns).clip(max=len(self.columns) - 1)
        rows = np.flatnonzero(self.columns[place] == columns)
        shared = np.zeros((len(columns), self.factor.shape[1] + 1))
        shared[rows, :-1], shared[:, -1] = self.factor[place[rows]], self.shift[columns]
        return Loadings(shared, placed(self.local[place[rows]], rows, len(columns)))

    def turned(self, turn: sparse.csr_matrix) -> PredictionCovariance:
        """For the coefficients `turn` @ the present ones, which have the same support."""
        own = turn[self.columns][:, self.columns]
        return PredictionCovariance(
            self.columns, own @ self.factor, own @ self.local, turn @ self.shift
        )


class Between(NamedTuple):
    """The intercept's shift, and the covariance of some opened coefficients, itself the first."""

    shift: float
    columns: Integers
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """With conditional inference there are only the tests.

    Attributes
    ----------
    tests : (terms, 2)
        The p-values of any effect, and of more than a line.
    df : (terms + 1,)
        The degrees of freedom that random effects leave each term, and then the intercept.
    terms
        None for a random effect, whose errors are in `prediction`.
    """

    tests: Floats
    df: Floats
    terms: tuple[TermRefit | None, ...] | None
    between: Between | None
    prediction: PredictionCovariance | None

    def term(self, term: int) -> TermRefit | None:
        assert self.terms is not None
        return self.terms[term]

    def settled(self) -> Uncertainty:
        return self


class _Findings(NamedTuple):
    tests: dict[int, tuple[float, float]]
    df: dict[int, float]
    terms: dict[int, TermRefit]
    between: Between


class PendingUncertainty:
    """An `Uncertainty` whose parts are worked out on first use. Until `settled`, it holds the
    cross-products or the rows. `reported` are the coefficients whose errors it gives."""

    def __init__(
        self,
        scores: ScoresAtFit,
        sandwich: Sandwich | None,
        unconditional: bool,
        reported: Floats,
        turn: Links = None,
    ) -> None:
        self._reported, self._moved = reported, scores.posterior.coef - reported
        self._scores, self._unconditional, self._turn = scores, unconditional, turn
        self._sandwich = sandwich
        self._found: dict[int, _Findings] = {}

    @cached_property
    def _model(self) -> AdjustmentModel:
        return with_dropped_variances(AdjustmentModel.of(self._scores, self._sandwich))

    @cached_property
    def _variances(self) -> GroupVariances:
        return GroupVariances(self._model)

    @cached_property
    def _group_of(self) -> Integers:
        """Each term's group; -1 for one without columns before the tail."""
        structure, supported = self._scores.structure, self._scores.supported
        layout = structure.layout
        starts = layout.column[[each.start for each in structure.blocks]]
        sizes = layout.column[[each.stop for each in structure.blocks]] - starts
        sizes[starts >= layout.fixed_columns] = 0
        groups = np.zeros(len(sizes), dtype=int)
        if layout.fixed_columns > _MOST_JOINT_COLUMNS:
            apart = np.array([not supported[each].any() for each in structure.blocks])
            groups[apart] = 1 + np.cumsum(sizes[apart]) // _GROUP_COLUMNS
        return np.where(sizes > 0, groups, -1)

    def _findings(self, number: int) -> _Findings:
        if number not in self._found:
            with Workers():
                terms = np.flatnonzero(self._group_of == number).tolist()
                self._found[number] = _examine(self._model, self._variances, terms, number == 0)
        return self._found[number]

    @cached_property
    def tests(self) -> Floats:
        found = np.full((len(self._group_of), 2), math.nan)
        for term, number in enumerate(self._group_of.tolist()):
            if number >= 0:
                found[term] = self._findings(number).tests[term]
            elif self._scores.structure.is_random(term):
                with Workers():
                    found[term] = random_p_values(self._model, term)
        return found

    @cached_property
    def df(self) -> Floats:
        found, layout = np.full(len(self._group_of) + 1, math.inf), self._scores.structure.layout
        if layout.fixed_columns < layout.width:
            for number in np.unique(np.maximum(self._group_of, 0)).tolist():
                known = self._findings(number).df
                found[list(known)] = list(known.values())
        return found

    def term(self, term: int) -> TermRefit | None:
        if self._scores.structure.is_random(term):
            return None
        if (number := int(self._group_of[term])) < 0:
            return TermRefit(np.empty(0), np.empty((0, 0)), np.empty(0))
        found, columns = self._findings(number).terms[term], self._scores.structure.columns(term)
        return found._replace(shift=found.shift + self._moved[columns])

    @property
    def between(self) -> Between:
        found = self._findings(0).between
        return found._replace(shift=found.shift + float(self._moved[0]))

    @cached_property
    def prediction(self) -> PredictionCovariance:
        with Workers():
            model = with_dropped_variances(
                AdjustmentModel.of(self._scores, self._sandwich, for_predictions=True)
            )
            local = model.solution.scaled_local(model.noise)
            shift = model.shift + self._moved
            factor = model.covariance_factor()
            if (shape_sensitivity := self._scores.shape_sensitivity) is not None:
                factor = np.column_stack([factor, shape_sensitivity[model.columns]])
            found = PredictionCovariance(model.columns, factor, local, shift)
        return found if self._turn is None else found.turned(self._turn)

    def turned(self, turn: sparse.csr_matrix) -> PendingUncertainty:
        """With the random effects in other coordinates: see `PredictionCovariance.turned`."""
        return PendingUncertainty(
            self._scores, self._sandwich, self._unconditional, self._reported, turn
        )

    def settled(self) -> Uncertainty:
        if not self._unconditional:
            return Uncertainty(self.tests, self.df, None, None, None)
        terms = tuple(map(self.term, range(len(self._group_of))))
        return Uncertainty(self.tests, self.df, terms, self.between, self.prediction)


def _examine(
    model: AdjustmentModel, variances: GroupVariances, terms: list[int], jointly: bool
) -> _Findings:
    """Test and open some terms. `jointly` adds the covariances of their reported coefficients."""
    scores = model.scores
    structure, intercept = scores.structure, np.zeros(1, dtype=int)
    needed = [intercept, *(columns_needed(scores, term) for term in terms)]
    group = Group(model, np.unique(np.concatenate(needed)))
    own = group.cavity(intercept)
    constant = own.weights / own.information
    with_constant = (group.covariance @ constant)[:, 0]

    tests, opened = {}, {}
    df = {-1: variances.df(group, constant)} if jointly else {}  # -1 is the intercept's place
    listed, weights, blocks = [intercept], [constant], [own.variance / own.information**2]
    for term in terms:
        shift, covariance, combinations = refit_term(model, group, term)
        df[term] = variances.df(group, combinations)
        tests[term] = term_p_values(model, group, term, df[term])
        opened[term] = TermRefit(shift, covariance, with_constant @ combinations)
        if jointly:
            columns = structure.columns(term)
            owner = structure.layout.owner[columns]
            curve_stayed = (scores.supported & structure.curved)[owner].any()
            reported = structure.plain[owner] | curve_stayed
            listed.append(columns[reported])
            weights.append(combinations[:, reported])
            blocks.append(covariance[np.ix_(reported, reported)])

    combinations = np.hstack(weights)
    covariance, top = combinations.T @ group.covariance @ combinations, 0
    for block in blocks:
        span = slice(top, top := top + len(block))
        covariance[span, span] = block
    if (shape_sensitivity := scores.shape_sensitivity) is not None:
        covariance += np.outer(*[shape_sensitivity[np.concatenate(listed)]] * 2)
        for term, (shift, square, cross) in opened.items():
            part = shape_sensitivity[structure.columns(term)]
            opened[term] = TermRefit(
                shift, square + np.outer(part, part), cross + shape_sensitivity[0] * part
            )
    between = Between(float(model.shift[0]), np.concatenate(listed), covariance)
    return _Findings(tests, df, opened, between)
