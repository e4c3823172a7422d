"""The tests and refits of some terms against the adjustment model, from one set of products."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Floats, Integers
from .._linalg.rank import part_of
from .adjustment import AdjustmentModel
from .cavity import Group, RefitError
from .few_groups import GroupVariances
from .term_refit import TermRefit, refit_term
from .tests.fixed_terms import columns_needed, term_p_values
from .tests.random_effects import random_p_values

_INTERCEPT = np.zeros(1, dtype=int)


class Between(NamedTuple):
    """The intercept's shift, and the covariance of some refitted coefficients, itself first."""

    shift: float
    columns: Integers
    covariance: Floats


class Examination:
    """Some terms' tests and refits, each worked out when it is first asked for."""

    def __init__(self, model: AdjustmentModel, terms: list[int]) -> None:
        self._model, scores = model, model.scores
        needed = (columns_needed(scores, t) for t in terms if not scores.structure.is_random(t))
        self._group = Group(model, np.unique(np.concatenate([_INTERCEPT, *needed])))
        self._refits: dict[int, tuple[TermRefit, RefitError]] = {}
        self._df: dict[int, float] = {}

    @cached_property
    def _variances(self) -> GroupVariances:
        return GroupVariances(self._model)

    @cached_property
    def _intercept(self) -> tuple[Floats, RefitError]:
        own = self._group.cavity(_INTERCEPT)
        error = RefitError(own.weights / own.information, np.zeros_like(own.weights))
        return own.variance / own.information**2, error

    @cached_property
    def _with_intercept(self) -> RefitError:
        return self._group.crossing(self._intercept[1])

    def _refitted(self, term: int) -> tuple[TermRefit, RefitError]:
        if term not in self._refits:
            self._refits[term] = refit_term(self._model, self._group, term)
        return self._refits[term]

    def df(self, term: int) -> float:
        """The degrees of freedom that random effects leave a fixed term; -1 is the intercept."""
        layout = self._model.scores.structure.layout
        if layout.fixed_columns == layout.width:
            return math.inf
        if term not in self._df:
            error = self._intercept[1] if term < 0 else self._refitted(term)[1]
            self._df[term] = self._variances.df(self._group, error.probes)
        return self._df[term]

    def p_values(self, term: int) -> tuple[float, float]:
        if self._model.scores.structure.is_random(term):
            return random_p_values(self._model, term)
        return term_p_values(self._model, self._group, term, self.df(term))

    def refit(self, term: int) -> TermRefit:
        scores, (refit, error) = self._model.scores, self._refitted(term)
        covariance, cross = refit.covariance, self._with_intercept.inner(error)[0]
        if (moves := scores.shape_sensitivity) is not None:
            part = moves[scores.structure.columns(term)]
            covariance, cross = covariance + part @ part.T, cross + part @ moves[0]
        return refit._replace(covariance=covariance, with_intercept=cross)

    def between(self, terms: list[int]) -> Between:
        """For the intercept, and the coefficients that those terms report."""
        scores, structure = self._model.scores, self._model.scores.structure
        listed, blocks, errors = [_INTERCEPT], [self._intercept[0]], [self._intercept[1]]
        for term in terms:
            columns, (refit, error) = structure.columns(term), self._refitted(term)
            owner = structure.layout.owner[columns]
            reported = structure.plain[owner] | (scores.supported & structure.curved)[owner].any()
            listed.append(columns[reported])
            errors.append(RefitError(*(each[:, reported] for each in error)))
            blocks.append(part_of(refit.covariance, np.flatnonzero(reported)))
        together = RefitError(*map(np.hstack, zip(*errors, strict=True)))
        sizes = list(map(len, blocks))
        # A term's own block comes from its refit, and that of a large factor would cost the most.
        rest = np.repeat(np.arange(len(sizes)) != np.argmax(sizes), sizes)
        covariance, top = np.empty((len(rest),) * 2), 0
        crossing = self._group.crossing(RefitError(*(each[:, rest] for each in together)))
        rows = crossing.inner(together)
        covariance[:, rest], covariance[rest] = rows.T, rows
        for block in blocks:
            span = slice(top, top := top + len(block))
            covariance[span, span] = block
        if (moves := scores.shape_sensitivity) is not None:
            covariance += (part := moves[np.concatenate(listed)]) @ part.T
        return Between(float(self._model.shift[0]), np.concatenate(listed), covariance)
