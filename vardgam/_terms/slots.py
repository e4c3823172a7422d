"""Where a component writes its raw columns. `_linalg/rows.py` explains slots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._data.chunks import Values
from .._linalg.compiled import Floats, Integers
from .._linalg.rows import LANES


class RawSize(NamedTuple):
    """The room that a component takes.

    Attributes
    ----------
    slots
        How many runs of four non-zeros it has in a row.
    columns
        How many raw columns it owns. Every slot's four lanes must fall among them.
    indicators
        For a random effect, the number of its groups. Each of its slots then has a run of that
        many raw columns, and a value in its first lane only.
    """

    slots: int
    columns: int
    indicators: int = 0

    @classmethod
    def dense(cls, columns: int) -> RawSize:
        """For columns that are all non-zero in every row: see `Slots.write_dense`."""
        slots = -(-columns // LANES)
        return cls(slots, slots * LANES)


class Slots(NamedTuple):
    """A component's first raw column, and its slots of `Rows`, which start out unset.

    Attributes
    ----------
    start : (slots, rows)
    value : (slots, rows, 4)
    """

    first: int
    start: Integers
    value: Floats

    def write_dense(self, columns: Floats) -> None:
        """Write a (rows, columns) matrix, four columns to a slot. Lanes left over are 0."""
        self.start[:] = self.first + LANES * np.arange(len(self.start))[:, None]
        for slot, value in enumerate(self.value):
            own = columns[:, slot * LANES : (slot + 1) * LANES]
            value[:, : own.shape[1]], value[:, own.shape[1] :] = own, 0.0


def product(values: Values, variables: Sequence[int]) -> Floats:
    result = values[variables[0]]
    for variable in variables[1:]:
        result = result * values[variable]
    return result
