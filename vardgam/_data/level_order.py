"""The order that a formula gives a factor's levels, in place of the column's own."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..errors import VardError, _listing, _suggest
from .column_summary import ColumnSummary
from .variable import ordered_levels


class LevelOrder(NamedTuple):
    """An order of levels that a formula asks for.

    `levels` lists them all, and `first` moves one to the front. Either may be None.
    """

    levels: tuple[str, ...] | None = None
    first: str | None = None

    def applied(self, summary: ColumnSummary, name: str) -> ColumnSummary:
        """`summary` with its levels in this order. As with categories, one need not occur."""
        if not summary.levels:
            return summary
        order = ordered_levels(summary)
        if self.levels is not None:
            if unlisted := [level for level in order if level not in self.levels]:
                raise VardError(
                    f"{name} has the level {_listing(unlisted)}, which levels= does not list."
                    f"{_suggest(unlisted[0], self.levels)} List every level, or leave those rows "
                    "out with subset=."
                )
            order = list(self.levels)
        if self.first is not None and self.first not in summary.levels:
            raise VardError(
                f"{name} has no level {self.first!r} to serve as the reference. "
                f"Its levels are {_listing(order, 10)}."
            )
        return replace(summary, order=tuple(sorted(order, key=lambda level: level != self.first)))
