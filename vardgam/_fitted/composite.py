"""A fitted model with several predictors, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from .model import FittedModel, Observed


@dataclass(frozen=True, eq=False)
class Composite:
    """What a file holds of such a model. `_parts` gives it its meaning.

    Attributes
    ----------
    kind, state
        The `name` of its `PartsModel`, and that object's fields in pairs.
    observed
        The fitted rows, whose `linear` has a column for each part. None without the data.
    """

    kind: str
    formula: str
    labels: tuple[Any, ...]
    parts: tuple[FittedModel, ...]
    state: tuple[tuple[str, Any], ...]
    observed: Observed | None
    llf: float
    converged: bool
    notes: tuple[str, ...]

    def settled(self) -> Composite:
        return replace(self, parts=tuple(each.settled() for each in self.parts))
