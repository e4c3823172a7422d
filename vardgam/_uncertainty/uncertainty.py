"""Tests, and errors that allow for selection: worked out when first asked for, or read back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._engine.workers import Workers
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.random_gram import Links, placed
from .errors import Loadings
from .examine import Between, Examination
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

    def between_for(self, terms: list[int]) -> Between:
        assert self.between is not None
        return self.between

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
        self._examinations: dict[int, Examination] = {}
        self._refits: dict[int, TermRefit] = {}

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

    def _examination(self, number: int) -> Examination:
        """That of a group. Only the first group's is kept, and the latest."""
        if number not in self._examinations:
            terms = np.flatnonzero(self._group_of == number).tolist()
            self._examinations = {at: each for at, each in self._examinations.items() if not at}
            self._examinations[number] = Examination(self._models.for_tests, terms)
        return self._examinations[number]

    @cached_property
    def _tests_and_df(self) -> tuple[Floats, Floats]:
        p_values = np.full((len(self._group_of), 2), math.nan)
        df = np.full(len(self._group_of) + 1, math.inf)
        with Workers():
            for term, number in enumerate(self._group_of.tolist()):
                if number >= 0:
                    own = self._examination(number)
                    p_values[term], df[term] = own.p_values(term), own.df(term)
                elif self._scores.structure.is_random(term):
                    p_values[term] = random_p_values(self._models.for_tests, term)
            df[-1] = self._examination(0).df(-1)
        return p_values, df

    @property
    def tests(self) -> Floats:
        return self._tests_and_df[0]

    @cached_property
    def df(self) -> Floats:
        layout = self._scores.structure.layout
        if layout.fixed_columns < layout.width:
            return self._tests_and_df[1]
        return np.full(len(self._group_of) + 1, math.inf)

    def term(self, term: int) -> TermRefit | None:
        if self._scores.structure.is_random(term):
            return None
        if (number := int(self._group_of[term])) < 0:
            return TermRefit(np.empty(0), np.empty((0, 0)), np.empty(0))
        if term not in self._refits:
            with Workers():
                refit = self._examination(number).refit(term)
            moved = self._moved[self._scores.structure.columns(term)]
            self._refits[term] = refit._replace(shift=refit.shift + moved)
        return self._refits[term]

    @cached_property
    def _dropped_smooths(self) -> Flags:
        structure, supported = self._scores.structure, self._scores.supported
        pairs = zip(structure.blocks, structure.margins, strict=True)
        is_smooth = [structure.curved[own].any() and not margins for own, margins in pairs]
        stayed = np.isin(np.arange(len(is_smooth)), structure.term_of[supported])
        return np.array(is_smooth, dtype=bool) & ~stayed

    def _between(self, *kinds: Flags) -> Between:
        terms = np.concatenate([np.flatnonzero(each & (self._group_of == 0)) for each in kinds])
        with Workers():
            between = self._examination(0).between(terms.tolist())
        return between._replace(shift=between.shift + float(self._moved[0]))

    @cached_property
    def between(self) -> Between:
        """The dropped smooths come last, so that the other terms' errors do not depend on them."""
        return self._between(~self._dropped_smooths, self._dropped_smooths)

    def between_for(self, terms: list[int]) -> Between:
        """As much of `between`, from its start, as those terms need."""
        if "between" in vars(self) or self._dropped_smooths[terms].any():
            return self.between
        return self._between(~self._dropped_smooths)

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
        with Workers():
            terms = tuple(map(self.term, range(len(self._group_of))))
        return Uncertainty(self.tests, self.df, terms, self.between, self.prediction)
