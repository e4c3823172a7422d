"""Unordered levels. Each but the first has a predictor: its log odds against the first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._linalg.compiled import Flags, Floats
from ..binomial import Binomial
from .coupling import Conditional, Coupling


def log_chances(linear: Floats) -> Floats:
    """The log chance of each level, as (levels, rows)."""
    return special.log_softmax(np.pad(linear, ((1, 0), (0, 0))), axis=0)


@dataclass(frozen=True)
class Softmax(Coupling):
    """The response holds the levels' numbers, from 0."""

    levels: int

    def start(self, y: Floats, weight: Floats) -> Floats:
        totals = np.bincount(y.astype(int), weight, self.levels)
        return np.log(totals[1:] / totals[0])

    def log_density(self, y: Floats, linear: Floats) -> Floats:
        return log_chances(linear)[y.astype(int), np.arange(len(y))]

    def derivatives(self, y: Floats, linear: Floats, observed: bool) -> tuple[Floats, Floats]:
        chance, own = np.exp(log_chances(linear)[1:]), np.arange(len(linear))
        information = -chance * chance[:, None]
        information[own, own] += chance
        return (y == own[:, None] + 1) - chance, information

    def given_others(self, part: int, y: Floats, linear: Floats) -> Conditional:
        """A level against all the rest, whose odds make the offset."""
        offset = log_chances(np.delete(linear, part, axis=0))[0]
        return Conditional(Binomial(), 1.0 * (y == part + 1), offset)


@dataclass(frozen=True)
class Levels(Binomial):
    """The family as which the response is read. It is never fitted."""

    name, title = "multinomial", "Multinomial"
    takes_levels, needs_order = True, False

    def outside(self, y: Floats) -> Flags:
        return np.zeros(len(y), dtype=bool)
