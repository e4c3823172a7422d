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
from .errors import Loadings
from .examine import Between, Findings, examine
from .models import AdjustmentModels
from .term_refit import TermRefit
from .tests.random_effects import random_p_values

# Up to this width all terms are refitted in one group, which gives the covariances between them.
# A wider design has those for its selected terms, and refits the rest this many columns at a time.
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
    widens_means
        Whether `df` applies to the interval of a mean, as it did not up to format 3.
    """

    tests: Floats
    df: Floats
    terms: tuple[TermRefit | None, ...] | None
    between: Between | None
    prediction: PredictionCovariance | None
    widens_means: bool = True

    def term(self, term: int) -> TermRefit | None:
        assert self.terms is not None
        return self.terms[term]

    def settled(self) -> Uncertainty:
        return self


class PendingUncertainty:
    """An `Uncertainty` whose parts are worked out on first use. Until `settled`, it holds the
    cross-products or the rows. `reported` are the coefficients whose errors it gives."""

    widens_means = True

    def __init__(
        self, models: AdjustmentModels, unconditional: bool, reported: Floats, turn: Links = None
    ) -> None:
        self._models, self._scores, self._unconditional = models, models.scores, unconditional
        self._reported, self._moved, self._turn = (
            reported,
            models.scores.posterior.coef - reported,
            turn,
        )
        self._known: dict[int, Findings] = {}

    @cached_property
    def _group_of(self) -> Integers:
        """Each term's group; -1 for one without fixed columns."""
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

    def _findings(self, number: int) -> Findings:
        if number not in self._known:
            with Workers():
                terms = np.flatnonzero(self._group_of == number).tolist()
                self._known[number] = examine(self._models.for_tests, terms, jointly=number == 0)
        return self._known[number]

    @cached_property
    def tests(self) -> Floats:
        p_values = np.full((len(self._group_of), 2), math.nan)
        for term, number in enumerate(self._group_of.tolist()):
            if number >= 0:
                p_values[term] = self._findings(number).tests[term]
            elif self._scores.structure.is_random(term):
                with Workers():
                    p_values[term] = random_p_values(self._models.for_tests, term)
        return p_values

    @cached_property
    def df(self) -> Floats:
        df, layout = np.full(len(self._group_of) + 1, math.inf), self._scores.structure.layout
        if layout.fixed_columns < layout.width:
            for number in np.unique(np.maximum(self._group_of, 0)).tolist():
                known = self._findings(number).df
                df[list(known)] = list(known.values())
        return df

    def term(self, term: int) -> TermRefit | None:
        if self._scores.structure.is_random(term):
            return None
        if (number := int(self._group_of[term])) < 0:
            return TermRefit(np.empty(0), np.empty((0, 0)), np.empty(0))
        refit, columns = self._findings(number).terms[term], self._scores.structure.columns(term)
        return refit._replace(shift=refit.shift + self._moved[columns])

    @property
    def between(self) -> Between:
        between = self._findings(0).between
        return between._replace(shift=between.shift + float(self._moved[0]))

    @cached_property
    def prediction(self) -> PredictionCovariance:
        with Workers():
            model = self._models.for_means
            local = model.solution.scaled_local(model.noise)
            shift = model.shift + self._moved
            factor = model.covariance_factor()
            if (shape_sensitivity := self._scores.shape_sensitivity) is not None:
                factor = np.column_stack([factor, shape_sensitivity[model.columns]])
            covariance = PredictionCovariance(model.columns, factor, local, shift)
        return covariance if self._turn is None else covariance.turned(self._turn)

    def turned(self, turn: sparse.csr_matrix) -> PendingUncertainty:
        """With the random effects in other coordinates: see `PredictionCovariance.turned`."""
        return PendingUncertainty(self._models, self._unconditional, self._reported, turn)

    def settled(self) -> Uncertainty:
        if not self._unconditional:
            return Uncertainty(self.tests, self.df, None, None, None)
        terms = tuple(map(self.term, range(len(self._group_of))))
        return Uncertainty(self.tests, self.df, terms, self.between, self.prediction)
