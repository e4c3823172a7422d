"""Splits the rows into chunks, so that the whole raw design is never in memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._linalg.rows import BYTES_PER_SLOT, Groups

# A chunk of the first size stays in the processor's cache. A wide design needs more rows than
# that to repay the adding up of its cross-products, and gets up to the second.
_CHUNK_BYTES, _LARGEST_CHUNK_BYTES = 16e6, 200e6

# Encoded values, by the variable's position in the design.
Values = Sequence[np.ndarray] | Mapping[int, np.ndarray]


class Run(dict[int, np.ndarray]):
    """A lazy view of some rows of each variable: one is sliced when it is first used."""

    def __init__(self, values: Values, rows: Any) -> None:
        self._values, self._rows = values, rows

    def __missing__(self, variable: int) -> np.ndarray:
        return self.setdefault(variable, self._values[variable][self._rows])


def chunks(groups: Groups, count: int) -> Iterator[slice]:
    """Slices of rows to build at once: small enough for the cache, larger for a wide design."""
    per_row = BYTES_PER_SLOT * int(groups.slot[-1])
    worthwhile = min(16 * groups.fixed_width, _LARGEST_CHUNK_BYTES / per_row)
    size = int(max(_CHUNK_BYTES / per_row, worthwhile, 64))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
