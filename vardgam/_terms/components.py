"""The ways to make raw columns from variables. Each component fills one group of slots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._data.chunks import Values
from .._linalg.compiled import Floats, Integers
from .._linalg.rows import LANES, Groups, Rows
from .._splines.bspline import BSplines


class Slots(NamedTuple):
    """Where a component writes: its first raw column, and its slots of `Rows`."""

    first: int
    start: Integers
    value: Floats


def product(values: Values, variables: Sequence[int]) -> Floats:
    result = values[variables[0]]
    for variable in variables[1:]:
        result = result * values[variable]
    return result


@dataclass(frozen=True, eq=False)
class Lines:
    """Up to four plain predictors, each a product of variables, as (product - low) / span."""

    products: tuple[tuple[int, ...], ...]
    low: tuple[float, ...]
    span: tuple[float, ...]
    slots = 1
    width = LANES

    def fill(self, values: Values, room: Slots) -> None:
        room.start[0] = room.first
        room.value[0] = 0.0
        for lane, variables in enumerate(self.products):
            room.value[0, :, lane] = (product(values, variables) - self.low[lane]) / self.span[lane]


@dataclass(frozen=True, eq=False)
class Cells:
    """An indicator per combination of the levels of `factors`, times `multipliers` / span."""

    factors: tuple[int, ...]
    counts: tuple[int, ...]
    multipliers: tuple[int, ...] = ()
    span: float = 1.0
    slots = 1

    @property
    def size(self) -> int:
        return math.prod(self.counts)

    @property
    def width(self) -> int:
        return self.size + LANES - 1

    def fill(self, values: Values, room: Slots) -> None:
        cell = values[self.factors[0]]
        for factor, count in zip(self.factors[1:], self.counts[1:], strict=True):
            cell = cell * count + values[factor]
        room.start[0] = room.first + np.maximum(cell, 0)
        room.value[0] = 0.0
        size = product(values, self.multipliers) / self.span if self.multipliers else cell >= 0
        room.value[0, :, 0] = size


@dataclass(frozen=True, eq=False)
class Curves:
    """B-splines of a variable: once, once per level of `by`, or times `by` / span.

    Attributes
    ----------
    levels
        The number of levels of `by`; 0 if it is numeric or None.
    """

    variable: int
    splines: BSplines
    by: int | None = None
    levels: int = 0
    span: float = 1.0
    slots = 1

    @property
    def width(self) -> int:
        return self.splines.size * max(self.levels, 1)

    def fill(self, values: Values, room: Slots, derivative: int = 0) -> None:
        start, value = room.start[0], room.value[0]
        self.splines.fill(values[self.variable], room.first, start, value, derivative)
        if self.by is not None and self.levels:
            start += values[self.by] * self.splines.size
        elif self.by is not None:
            value *= (values[self.by] / self.span)[:, None]


@dataclass(frozen=True, eq=False)
class Surface:
    """All products of the B-splines of two variables."""

    variables: tuple[int, int]
    splines: tuple[BSplines, BSplines]
    slots = LANES

    @property
    def width(self) -> int:
        return self.splines[0].size * self.splines[1].size

    def fill(self, values: Values, room: Slots) -> None:
        count = room.start.shape[1]
        start, value = np.empty((2, count), dtype=np.int32), np.empty((2, count, LANES))
        for side in range(2):
            self.splines[side].fill(values[self.variables[side]], 0, start[side], value[side])
        for lane in range(LANES):
            room.start[lane] = room.first + (start[0] + lane) * self.splines[1].size + start[1]
            room.value[lane] = value[0, :, lane, None] * value[1]


Component = Lines | Cells | Curves | Surface


def groups_of(components: Sequence[Component], tail: int = 0) -> Groups:
    """Group 0 is the constant; group i + 1 is component i."""
    slots = np.cumsum([0, 1, *(component.slots for component in components)])
    raw = np.cumsum([0, LANES, *(component.width for component in components)])
    return Groups(slots, raw, tail)


def build_rows(
    components: Sequence[Component],
    groups: Groups,
    values: Values,
    count: int,
    only: Sequence[int] | None = None,
) -> Rows:
    """The raw design. Components not in `only` are left zero."""
    make = np.empty if only is None else np.zeros
    slot, raw = groups.slot.tolist(), groups.raw.tolist()
    start, value = make((slot[-1], count), dtype=np.int32), make((slot[-1], count, LANES))
    start[0], value[0] = 0, (1.0, 0.0, 0.0, 0.0)
    for at in range(len(components)) if only is None else only:
        own = slice(slot[at + 1], slot[at + 2])
        components[at].fill(values, Slots(raw[at + 1], start[own], value[own]))
    return Rows(groups, start, value)


def own_rows(component: Component, values: Values, count: int, derivative: int = 0) -> Rows:
    """One component's raw columns alone, numbered from 0."""
    shape = component.slots, count
    room = Slots(0, np.empty(shape, dtype=np.int32), np.empty((*shape, LANES)))
    if isinstance(component, Curves):
        component.fill(values, room, derivative)
    else:
        component.fill(values, room)
    groups = Groups(np.array([0, component.slots]), np.array([0, component.width]))
    return Rows(groups, room.start, room.value)
