"""From requests to components: which terms are distinct, which are kept, and where knots go."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _limits
from .._data.chunks import Values
from .._data.expression import VariableSpec
from .._data.variable import Variable
from .._formula.specs import TermSpec, plain
from .._linalg.compiled import Floats
from .._linalg.rows import LANES, Groups
from .._splines.bspline import BSplines
from .._splines.knots import quantile_knots
from ..errors import VardError
from .components import Cells, Component, Curves, Lines, Surface, product
from .design import resolve


@dataclass(frozen=True, eq=False)
class Entry:
    """A request whose variables are known.

    Attributes
    ----------
    numbers, factors
        Its variables without levels and with them, `by` apart.
    aliases
        Other labels by which `keep` may name it.
    """

    request: TermSpec
    numbers: tuple[int, ...]
    factors: tuple[int, ...]
    by: int | None
    aliases: tuple[str, ...] = ()
    kept: bool = False

    @property
    def is_line(self) -> bool:
        return self.request.kind == "product" and not self.factors


@dataclass
class Outline:
    """The entries of a formula, in order, and what the summary should say about them."""

    variables: Sequence[Variable]
    entries: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        requests: Sequence[TermSpec],
        variables: Sequence[Variable],
        position: Mapping[Any, int],
        keep: Sequence[str],
    ) -> Outline:
        """`position` gives a variable's place by `key_of` its use."""
        self = cls(variables)
        distinct: dict[Any, Entry] = {}
        for request in requests:
            entry = self._entry(request, position)
            key = entry.request.kind, self.key(entry.numbers, entry.factors), self._key(entry.by)
            distinct.setdefault(key, entry)
        for (kind, parts, by), entry in list(distinct.items()):
            twin = distinct.get(("product", parts, None))
            if kind == "smooth" and by is None and twin and not entry.request.cyclic:
                del distinct["product", parts, None]
                distinct[kind, parts, by] = replace(entry, aliases=(twin.request.label,))
                self.notes.append(
                    f"{twin.request.label} is the linear part of {entry.request.label}, "
                    "and is reported there."
                )
        self.entries = list(distinct.values())
        self._keep(keep)
        return self

    def _key(self, variable: int | None) -> Any:
        if variable is None:
            return None
        return self.variables[variable].expression.node, self.variables[variable].has_levels

    def key(self, *variables: Iterable[int]) -> frozenset[Any]:
        """Equal for two sets of variables that give the same values."""
        return frozenset(self._key(each) for group in variables for each in group)

    def _entry(self, request: TermSpec, position: Mapping[Any, int]) -> Entry:
        found = [position[key_of(use)] for use in request.uses]
        by = position[key_of(request.by)] if request.by else None
        if request.kind == "smooth" and request.uses[0].role == "either":
            variable = self.variables[found[0]]
            if variable.has_levels or variable.source == "flag":
                request, by = plain(request.uses[0].expression), None
        if by is not None and self.variables[by].kind == "date":
            raise VardError(f"by= in {request.label} must be numbers or levels, not dates.")
        factors = tuple(each for each in found if self.variables[each].has_levels)
        entry = Entry(request, tuple(each for each in found if each not in factors), factors, by)
        if request.kind == "product" and (cells := self._cells(entry)) > _limits.LEVELS:
            raise VardError(
                f"{request.label} has {cells:,} combinations of levels; the limit is "
                f"{_limits.LEVELS:,}. Merge some levels, or use a random effect."
            )
        return entry

    def _cells(self, entry: Entry) -> int:
        return math.prod(len(self.variables[each].levels) for each in entry.factors)

    def _keep(self, keep: Sequence[str]) -> None:
        if not keep:
            return
        spellings = [self._spellings(entry) for entry in self.entries]
        exact = {each[0]: at for at, each in enumerate(spellings)}
        for label in keep:
            at = exact[label] if label in exact else resolve(label, spellings, "term to keep named")
            request = self.entries[at].request
            if request.kind == "random" or request.cyclic:
                raise VardError(
                    f"{request.label} has no slope or levels to keep: it is in or out as a whole."
                )
            self.entries[at] = replace(self.entries[at], kept=True)

    def _spellings(self, entry: Entry) -> tuple[str, ...]:
        request = entry.request
        names = [request.label, *entry.aliases]
        if request.by:
            names.append(f"s({request.uses[0].expression.text}, by={request.by.expression.text})")
        elif len(request.uses) == 1:
            names += [request.uses[0].expression.text, f"C({request.uses[0].expression.text})"]
        elif request.kind == "product":
            names.append(":".join(request.names[::-1]))
        return tuple(names)

    def _placement(self) -> list[list[Entry]]:
        """The entries of each component. The largest random effect comes last."""
        lines = [entry for entry in self.entries if entry.is_line]
        others = [[entry] for entry in self.entries if not entry.is_line]
        others.sort(key=lambda each: self._cells(each[0]) * (each[0].request.kind == "random"))
        return [lines[at : at + LANES] for at in range(0, len(lines), LANES)] + others

    def largest_groups(self) -> Groups:
        """The size that the raw design can have at most, known before any of it is made."""
        slots, widths, tail = [0, 1], [0, LANES], 0
        for entry, *_ in self._placement():
            width = math.prod(count + 2 for count in entry.request.knots)
            if entry.by is not None:
                width *= max(len(self.variables[entry.by].levels), 1)
            slots.append(LANES if entry.request.kind == "tensor" else 1)
            widths.append(width if entry.request.knots else self._cells(entry) + LANES - 1)
            tail = self._cells(entry) if entry.request.kind == "random" else 0
        return Groups(np.cumsum(slots), np.cumsum(widths), tail)

    def components(self, sample: Values) -> tuple[list[Component], dict[Entry, tuple[int, int]]]:
        """The components, and each entry's component and lane. Knots come from the `sample`."""
        placement = self._placement()
        place = {
            entry: (component, lane)
            for component, entries in enumerate(placement)
            for lane, entry in enumerate(entries)
        }
        return [self._component(entries, sample) for entries in placement], place

    def _component(self, entries: list[Entry], sample: Values) -> Component:
        entry, request = entries[0], entries[0].request
        if entry.is_line:
            low, span = zip(*(self._range(each, sample) for each in entries), strict=True)
            return Lines(tuple(each.numbers for each in entries), low, span)
        if entry.factors:
            counts = tuple(len(self.variables[each].levels) for each in entry.factors)
            return Cells(entry.factors, counts, entry.numbers, self._size(entry, entry.numbers))
        splines = [
            self._splines(request, self.variables[variable], sample[variable], count)
            for variable, count in zip(entry.numbers, request.knots, strict=True)
        ]
        if request.kind == "tensor":
            return Surface((entry.numbers[0], entry.numbers[1]), (splines[0], splines[1]))
        if entry.by is None:
            return Curves(entry.numbers[0], splines[0])
        levels = len(self.variables[entry.by].levels)
        if (
            not levels
            and 2 < len(codes := np.unique(sample[entry.by])) <= 10
            and not any(codes % 1)
        ):
            name = self.variables[entry.by].expression.text
            self.notes.append(
                f"In {request.label}, {name} is a number that multiplies one curve. "
                f"For a curve per value, write by=C({name})."
            )
        size = 1.0 if levels else self._size(entry, [entry.by])
        return Curves(entry.numbers[0], splines[0], entry.by, levels, size)

    def _size(self, entry: Entry, numbers: Sequence[int]) -> float:
        """The most that a product of variables can be."""
        ranges = ((self.variables[each].low, self.variables[each].high) for each in numbers)
        size = math.prod(max(abs(low), abs(high)) or 1.0 for low, high in ranges)
        if not _limits.SMALLEST**2 < size < _limits.LARGEST**2:
            raise VardError(f"{entry.request.label} is too extreme a product. Rescale its parts.")
        return float(size)

    def _range(self, entry: Entry, sample: Values) -> tuple[float, float]:
        if len(entry.numbers) == 1:
            variable = self.variables[entry.numbers[0]]
            return variable.low, variable.high - variable.low or 1.0
        size = self._size(entry, entry.numbers)
        values = product(sample, entry.numbers)
        return float(values.min()), float(np.ptp(values)) or size

    def _splines(self, request: TermSpec, variable: Variable, x: Floats, count: int) -> BSplines:
        low, span = variable.low, variable.high - variable.low or 1.0
        if request.period is not None:
            low, span = low if request.period[0] is None else request.period[0], request.period[1]
        splines = BSplines(np.empty(0), low, span, request.cyclic)
        knots = quantile_knots(splines.scaled(x), count)
        if request.cyclic and len(knots) < 4:
            knots = np.linspace(0, 1, 4)
        name = variable.expression.text
        if variable.high == variable.low:
            self.notes.append(f"{request.label} is zero: {name} is constant, with a single value.")
        elif len(knots) == 2:
            self.notes.append(
                f"{request.label} can only be linear in {name}, which has 2 distinct values."
            )
        elif len(knots) < count:
            self.notes.append(
                f"{request.label} has {len(knots)} knots, not {count}: "
                f"{name} has too few distinct values for more."
            )
        return replace(splines, knots=knots)


def key_of(use: VariableSpec) -> tuple[Any, ...]:
    return use.expression.node, use.role
