"""The two adjustment models of a fit, each built on first use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from .._posterior.scores import ScoresAtFit
from .adjustment import AdjustmentModel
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
