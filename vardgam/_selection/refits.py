"""Posteriors of the selections that are tried on the way to the last."""

from __future__ import annotations

from .._engine.selection import Selection
from .._posterior.joint import joint
from .._posterior.mean_field import mean_field
from .._posterior.posterior import Adjustment, Refit
from .settings import Settings


class JointRefits:
    """Joint posteriors by their selected blocks, so that one made on the way serves again."""

    def __init__(self, settings: Settings) -> None:
        self._known: dict[bytes, Refit] = {}
        self._is_mean_field = settings.posterior == "meanfield"
        paper = settings.rule != "auto" or (settings.select and not settings.cross_validates)
        self._spares_rows = settings.is_unconditional or not paper

    def of(self, selection: Selection) -> Refit:
        key = selection.selected.tobytes() + selection.least.tobytes()
        if key not in self._known:
            self._known[key] = joint(selection, self._spares_rows)
        return self._known[key]

    def free(self, selection: Selection) -> Refit:
        """The posterior before any shape or average: the joint one, or else the mean field."""
        return mean_field(selection) if self._is_mean_field else self.of(selection)

    def constrained(self, selection: Selection, constrain: Adjustment) -> Refit:
        return joint(selection, self._spares_rows, constrain)
