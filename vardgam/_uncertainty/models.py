"""The two adjustment models of a fit, each built on first use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._linalg.compiled import Floats, Integers
from .._posterior.scores import ScoresAtFit
from .adjustment import AdjustmentModel
from .dropped_prior import is_crowded
from .sandwich import Sandwich
from .tests.random_effects import with_dropped_variances


@dataclass(frozen=True, eq=False)
class AdjustmentModels:
    scores: ScoresAtFit
    sandwich: Sandwich | None

    @cached_property
    def for_tests(self) -> AdjustmentModel:
        """That of the tests and the refits, where dropped blocks are as free as is affordable."""
        return with_dropped_variances(AdjustmentModel.of(self.scores, self.sandwich))

    @cached_property
    def for_means(self) -> AdjustmentModel:
        """That of `PredictionCovariance`."""
        return with_dropped_variances(AdjustmentModel.of(self.scores, self.sandwich, True))

    def rough_z_squared(self, columns: Integers) -> Floats:
        """Quick z² for some dropped columns: if each alone joined the selection, and, in a second
        row, given the rest of the tests' model. Where that is all but the selection, one row."""
        scores, noise = self.scores, self.scores.posterior.noise
        squares = [scores.z_squared[columns] * noise]
        if not is_crowded(scores):
            squares.append(self.for_tests.rough_squares(columns))
            noise = min(self.for_tests.noise, noise)
        if self.sandwich is None:
            return np.array(squares) / noise
        own = self.sandwich.meat.diagonal(columns) / scores.squares[columns].clip(1e-300)
        return np.array(squares) / own.clip(1e-3 * noise, noise)
