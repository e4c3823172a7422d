"""The design's variables in SQL, with the values that stand in for missing ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

from .._data.variable import MISSING, Variable
from .dialects import FALSE, Dialect, case, some
from .expressions import Translator


class SqlVariable:
    """One variable as SQL. With `takes_gaps`, a row that lacks it still has a prediction."""

    def __init__(
        self, variable: Variable, dialect: Dialect, sources: Mapping[str, str], takes_gaps: bool
    ) -> None:
        self.variable, self.takes_gaps = variable, takes_gaps
        self._node = variable.expression.node
        self._writer = Translator(variable.expression, dialect, sources)
        if variable.source in ("date", "duration"):
            raise self._writer.refuse(f"{variable.source}s")
        self.absent = self._writer.absent(self._node)

    def number(self, usual: float | None = None) -> str:
        sql = self._writer.number(self._node)
        return sql if usual is None else f"COALESCE({sql}, {self._writer.dialect.number(usual)})"

    @cached_property
    def _named(self) -> Sequence[str]:
        """The levels that a value can have."""
        return [each for each in self.variable.levels if not (self.takes_gaps and each == MISSING)]

    @cached_property
    def _matches(self) -> dict[str, str]:
        return dict(zip(self._named, self._writer.matches(self._node, self._named), strict=True))

    def levels(self, usual: float | None = None) -> list[str]:
        """Each level's condition. A gap has the level for gaps, or else that of code `usual`."""
        levels = self.variable.levels
        conditions = [self._matches.get(level, FALSE) for level in levels]
        gap = levels.index(MISSING) if MISSING in levels else usual
        if self.takes_gaps and gap is not None:
            conditions[int(gap)] = some([conditions[int(gap)], self.absent])
        return conditions

    @property
    def is_usable(self) -> str:
        """Whether `predict` would take a row's value. Any group will do, but not any level."""
        if self.variable.kind == "level":
            valid = self._writer.is_among(self._node, self._named)
        elif self.variable.kind == "group":
            valid = f"NOT {self.absent}"
        else:
            valid = f"{self.number()} IS NOT NULL"
        return some([self.absent, valid]) if self.takes_gaps else valid

    def lookup(self, values: Sequence[str], otherwise: str, usual: float | None = None) -> str:
        """The value of a row's level."""
        pairs = zip(self.levels(usual), values, strict=True)
        return case(((when, then) for when, then in pairs if then != otherwise), otherwise)
