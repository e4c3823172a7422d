"""The second pass: sums of the response, and a sample of rows for knots, plots and checks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._families.family import Family
from .._linalg.compiled import Integers
from .reading import EncodedRows

SAMPLE_ROWS = 20_000


def sample_positions(count: int) -> Integers:
    """All rows, or one from each of `SAMPLE_ROWS` equal runs. Partitions make no difference."""
    if count <= SAMPLE_ROWS:
        return np.arange(count)
    edges = np.arange(SAMPLE_ROWS + 1) * count // SAMPLE_ROWS
    shares = np.random.default_rng(0).random(SAMPLE_ROWS)
    return edges[:-1] + (shares * np.diff(edges)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class ResponseScan:
    """Sums over the rows.

    Attributes
    ----------
    weight, response, offset
        Of the weights, and weighted.
    ones
        Responses equal to 1, in each partition.
    fractions
        Responses other than 0 and 1.
    outside, examples
        Responses that the family cannot produce, and a few of them.
    """

    sample: EncodedRows
    weight: float
    response: float
    offset: float
    ones: tuple[int, ...]
    fractions: int
    outside: int
    examples: tuple[float, ...]

    @classmethod
    def of(
        cls, part: EncodedRows, family: Family, positions: Integers, rows_before: int = 0
    ) -> ResponseScan:
        low, high = np.searchsorted(positions, [rows_before, rows_before + len(part)])
        y, weight = part.y, part.weights
        ones, outside = int((y == 1).sum()), y[family.outside(y)]
        return cls(
            sample=part.take(positions[low:high] - rows_before),
            weight=float(weight.sum()),
            response=float((weight * y).sum()),
            offset=0.0 if part.offset is None else float((weight * part.offset).sum()),
            ones=(ones,),
            fractions=len(y) - ones - int((y == 0).sum()),
            outside=len(outside),
            examples=tuple(np.unique(outside)[:6].tolist()),
        )

    def __add__(self, other: ResponseScan) -> ResponseScan:
        return ResponseScan(
            self.sample + other.sample,
            self.weight + other.weight,
            self.response + other.response,
            self.offset + other.offset,
            self.ones + other.ones,
            self.fractions + other.fractions,
            self.outside + other.outside,
            tuple(sorted({*self.examples, *other.examples}))[:6],
        )
