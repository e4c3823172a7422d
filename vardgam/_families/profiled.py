"""A family with a vector of nuisance parameters, such as cut points or a baseline hazard.

Given that vector the rows are independent, so the engine treats it like any shape. A shift of the
whole vector is the intercept, which such a model therefore does not report.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .family import Family

# A sparse matrix with a row for each row of the data: pairs of columns and values, which add up.
Entries = list[tuple[Integers, Floats]]
no_numbers = partial(np.empty, 0)


@dataclass(frozen=True)
class ProfiledFamily(Family):
    """A family whose vector of nuisance parameters is profiled out.

    `with_best_shape` estimates `nuisance`. The coefficients' information then allows for it.

    Attributes
    ----------
    nuisance
        In coordinates in which any vector is valid.
    regression : (any, raw columns)
        The table from `profile` at the finished fit. It says how the nuisance parameters' errors
        follow those of the coefficients.
    """

    free_shape: bool = True
    shape: float = 1.0
    nuisance: Floats = field(default_factory=no_numbers, compare=False)
    regression: Floats = field(default_factory=partial(np.empty, (0, 0)), compare=False)

    has_dispersion = has_intercept = may_overdisperse = False
    shape_sets_noise = True

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def at_edge(self, y: Floats) -> Flags:
        return np.zeros(len(y), dtype=bool)

    def first_guess(self, y: Floats, null_mean: Floats) -> Floats:
        return null_mean

    def within(self, columns: int) -> ProfiledFamily:
        """The family whose `shared_width` is about that or less, if it can do with fewer."""
        return self

    @abstractmethod
    def for_sample(self, y: Floats) -> tuple[ProfiledFamily, Floats] | None:
        """The family and the responses for a fit to a sample alone. None if it shows too little."""

    @property
    @abstractmethod
    def shared_width(self) -> int:
        """The number of columns of `shared`."""

    @abstractmethod
    def shared(self, y: Floats, mean: Floats, weight: Floats) -> Entries:
        """The information that each row's linear predictor shares with the nuisance parameters."""

    @abstractmethod
    def profile(self, sums: Floats) -> tuple[Floats, Floats]:
        """From the products of `shared` with some columns: a matrix R, where R'R is the information
        on those columns that the nuisance parameters take; and a table for `nuisance_scores`."""

    @abstractmethod
    def nuisance_scores(self, y: Floats, mean: Floats, weight: Floats) -> Entries:
        """Times that table, it is the part of each row's scores that those parameters take up."""

    @abstractmethod
    def shifted(self, intercept: float) -> ProfiledFamily:
        """The family that has taken over this much of the linear predictor."""
