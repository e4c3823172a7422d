"""The second pass: sums of the response, and a sample of rows for knots, plots and checks."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._families.family import Family
from .._linalg.compiled import Integers
from .ranges import LevelRanges
from .reading import EncodedRows

SAMPLE_ROWS = 20_000


def sample_positions(count: int, most: int = SAMPLE_ROWS) -> Integers:
    """A stratified sample of row positions: one from each of `most` equal runs, or all rows."""
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    shares = np.random.default_rng(0).random(most)
    return edges[:-1] + (shares * np.diff(edges)).astype(np.int64)


class ScanRequest(NamedTuple):
    """What to scan: the (variable, factor, levels) `pairs` for ranges, and the sample size."""

    family: Family
    pairs: Collection[tuple[int, int, int]]
    rows: int = SAMPLE_ROWS


@dataclass(frozen=True, eq=False)
class ResponseScan:
    """Sums over the rows.

    Attributes
    ----------
    weight, response, offset
        Of the weights, and weighted.
    weight_squares
        Of the squared weights.
    ones
        Responses equal to 1, in each partition.
    fractions
        Responses other than 0 and 1.
    outside, examples
        Responses that the family cannot produce, and a few of them.
    ranges
        For the pairs of a variable and a factor that were asked for.
    suspects
        For a Dask frame: the sample's rows and each partition's extreme ones, with their labels.
    """

    sample: EncodedRows
    weight: float
    response: float
    offset: float
    weight_squares: float
    ones: tuple[int, ...]
    fractions: int
    outside: int
    examples: tuple[float, ...]
    ranges: Mapping[tuple[int, int], LevelRanges]
    suspects: tuple[EncodedRows, pd.Index] | None = None

    def with_suspects(self, part: EncodedRows, index: pd.Index, sampled: Integers) -> ResponseScan:
        numbers = [each for each in (*part.values, part.y, part.weights) if each.dtype.kind == "f"]
        extreme = [at for each in numbers for at in (each.argmin(), each.argmax())]
        rows = np.union1d(sampled, extreme)
        return replace(self, suspects=(part.take(rows), index[rows]))

    @classmethod
    def of(
        cls, part: EncodedRows, asked: ScanRequest, positions: Integers, rows_before: int = 0
    ) -> ResponseScan:
        family, values = asked.family, part.values
        low, high = np.searchsorted(positions, [rows_before, rows_before + len(part)])
        y, weight = part.y, part.weights
        ones, outside = int((y == 1).sum()), y[family.outside(y)]
        return cls(
            sample=part.take(positions[low:high] - rows_before),
            weight=float(weight.sum()),
            response=float((weight * y).sum()),
            offset=0.0 if part.offset is None else float((weight * part.offset).sum()),
            weight_squares=float(weight @ weight),
            ones=(ones,),
            fractions=len(y) - ones - int((y == 0).sum()),
            outside=len(outside),
            examples=tuple(np.unique(outside)[:6].tolist()),
            ranges={(x, by): LevelRanges.of(values[x], values[by], n) for x, by, n in asked.pairs},
        )

    def __add__(self, other: ResponseScan) -> ResponseScan:
        return ResponseScan(
            self.sample + other.sample,
            self.weight + other.weight,
            self.response + other.response,
            self.offset + other.offset,
            self.weight_squares + other.weight_squares,
            self.ones + other.ones,
            self.fractions + other.fractions,
            self.outside + other.outside,
            tuple(sorted({*self.examples, *other.examples}))[:6],
            {pair: each.joined(other.ranges[pair]) for pair, each in self.ranges.items()},
            self.suspects and other.suspects and _joined(self.suspects, other.suspects),
        )


def _joined(
    left: tuple[EncodedRows, pd.Index], right: tuple[EncodedRows, pd.Index]
) -> tuple[EncodedRows, pd.Index]:
    return left[0] + right[0], left[1].append(right[1])
