"""Rows that are in memory, handed to the engine in chunks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TypeVar

import numpy as np
import pandas as pd

from .. import _limits
from .._engine.source import NOTHING_SPENT, Batch, Spent, add
from .._engine.workers import Workers
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.rows import BYTES_PER_SLOT, Groups, Rows
from ..errors import VardError
from .chunks import Run, Values, chunks
from .expression import Columns
from .folds import FoldAssigner, fold_count, split_by
from .reading import ColumnScan, EncodedRows, FrameReader
from .response_scan import SAMPLE_ROWS, ResponseScan, ScanRequest, sample_positions
from .variable import Variable

_Sum = TypeVar("_Sum")
# A raw design up to this size is built once. A larger one is built again in each pass.
_KEPT_BYTES = 200e6
# What a repeated row costs at the peak of a fit: for each variable, and so many values beside.
_BYTES_PER_VALUE, _VALUES_BESIDE = 32, 6


@dataclass(frozen=True, eq=False)
class Batcher:
    """Cuts a part into the engine's batches. Weights are divided by `weight_unit`.

    `build` makes the raw design of so many rows: of all components, or of the listed ones.
    `absorbed` gives the leverage that absorbed effects have in them.
    """

    build: Callable[[Values, int, Sequence[int] | None], Rows]
    groups: Groups
    weight_unit: float
    absorbed: Callable[[Values], Floats] | None = None

    def runs(self, part: EncodedRows) -> list[slice]:
        return list(chunks(self.groups, len(part)))

    def batch(self, part: EncodedRows) -> Batch:
        values: Values = part.values
        if part.fold is not None:  # a fold's rows are then side by side in memory
            order = np.argsort(part.fold, kind="stable")
            part, values = replace(part, values=()).take(order), Run(part.values, order)
        build = partial(self._build, values, len(part))
        weight = part.weights / self.weight_unit
        y = np.array(part.y)
        dependence = part.cluster, part.crossed, part.time, part.lags
        absorbed = None if self.absorbed is None else partial(self.absorbed, values)
        return Batch(build, y, weight, part.offsets, part.fold, part.splits, *dependence, absorbed)

    def _build(self, values: Values, count: int, raw: Floats | None) -> Rows:
        only = None
        if raw is not None:
            used = raw.reshape(-1, raw.shape[-1]).any(axis=0)
            only = np.flatnonzero(np.logical_or.reduceat(used, self.groups.raw[:-1])[1:]).tolist()
        return self.build(values, count, only)


class MemorySource:
    """The engine's `Source` for one part."""

    def __init__(
        self, part: EncodedRows, batcher: Batcher, workers: Workers, spent: Spent = NOTHING_SPENT
    ) -> None:
        self._part, self._batcher, self._workers = part, batcher, workers
        self.count, self.spent = len(part) - spent.absorbed, spent
        self.folds, self.partitioned = fold_count(part), part.splits is None
        self._runs = batcher.runs(part)
        self._keeps = BYTES_PER_SLOT * int(batcher.groups.slot[-1]) * len(part) <= _KEPT_BYTES
        self._kept: dict[int, Batch] = {}
        self._effect: tuple[Floats, Floats] | None = None

    @property
    def at_hand(self) -> MemorySource | None:
        return self if len(self._part) <= SAMPLE_ROWS else None

    def _batch(self, run: slice) -> Batch:
        if run.start in self._kept:
            return self._kept[run.start]
        whole = len(self._runs) == 1
        batch = self._batcher.batch(self._part if whole else self._part.take(run))
        if self._keeps or whole:
            self._kept[run.start] = batch
        return batch

    def total(self, task: Callable[[Batch], _Sum]) -> _Sum:
        return reduce(add, self._workers.each(lambda run: task(self._batch(run)), self._runs))

    def total_at(self, raw: Floats, task: Callable[[Floats, Batch], _Sum]) -> _Sum:
        effect = self.times(raw)
        sums = self._workers.each(lambda run: task(effect[run], self._in_order(run)), self._runs)
        return reduce(add, sums)

    def times(self, raw: Floats) -> Floats:
        """X @ raw, in the order of the data. The last is kept, since it gives the fitted values."""
        if self._effect is None or not np.array_equal(self._effect[0], raw):
            effect = np.empty(len(self._part))
            effects = self._workers.each(lambda run: self._in_order(run).times(raw), self._runs)
            for run, values in zip(self._runs, effects, strict=True):
                effect[run] = values
            self._effect = raw.copy(), effect
        return self._effect[1]

    def _in_order(self, run: slice) -> Batch:
        if self._part.fold is None:
            return self._batch(run)
        return self._batcher.batch(replace(self._part, fold=None).take(run))

    def whole(self) -> Batch:
        if len(self._runs) > 1:
            self._runs, self._kept = [slice(0, len(self._part))], {}
        return self._batch(self._runs[0])


class MemoryStore:
    """Runs the passes that prepare a fit on a frame in memory, as `DaskStore` does on Dask.

    With frequency weights, each usable row is repeated as often as `counts` says. `empty` has
    the levels that `FrameReader.with_counts` has left out, and `uncounted` counts their rows.
    """

    part: EncodedRows

    def __init__(self, reader: FrameReader, columns: Columns, index: pd.Index) -> None:
        complete, weightless = reader.usable(columns)
        usable = complete.count
        complete, self.empty = reader.with_counts(complete)
        self.uncounted = usable - complete.count
        self.mask, self.all_labels = complete.mask, index
        self.index = index if self.mask is None else index[self.mask]
        self.counts: Integers | None = None
        if reader.counts is not None and complete.count:
            name = reader.names[reader.counts]
            self.counts = _counts(reader.numbers(reader.counts, complete), name, len(reader.uses))
            complete, self.index = complete.repeated(self.counts), self.index.repeat(self.counts)
        self.reader = reader.frozen(complete.columns) if complete.count else reader
        self.columns = complete.columns
        self._evaluated = self.reader.evaluate(complete, weightless)

    @property
    def positions(self) -> Integers:
        """Where the fitted rows stand in the frame."""
        rows = np.arange(len(self.all_labels)) if self.mask is None else np.flatnonzero(self.mask)
        return rows if self.counts is None else rows.repeat(self.counts)

    def scan_columns(self) -> ColumnScan:
        return self.reader.scan_columns(self._evaluated)

    def scan_response(self, variables: Sequence[Variable], asked: ScanRequest) -> ResponseScan:
        self.part = self.reader.encode(self._evaluated, variables)
        del self._evaluated
        return self.scan(asked)

    def scan(self, asked: ScanRequest) -> ResponseScan:
        """Scan the encoded response, as `scan_response` does. The sample keeps the rows' folds."""
        return ResponseScan.of(self.part, asked, sample_positions(len(self.part), asked.rows))

    def only(self, rows: Flags) -> None:
        """Forget all but these encoded rows. The copies of a row must be chosen alike."""
        at, positions = np.flatnonzero(rows), self.positions
        self.mask = np.isin(np.arange(len(self.all_labels)), positions[at])
        self.counts = None if self.counts is None else self.counts[rows[np.cumsum(self.counts) - 1]]
        self.columns = {name: each.take(at) for name, each in self.columns.items()}
        self.part, self.index = self.part.take(at), self.index[at]

    def scale_weights(self, factor: float) -> None:
        self.part = replace(self.part, weight=self.part.weights * factor)

    def assign_folds(self, assigner: FoldAssigner) -> int:
        self.part = assigner.assign_folds(self.part)
        return assigner.folds

    def split(self, splitter: object) -> int:
        self.part = split_by(splitter, self.part, self.positions, len(self.all_labels))
        return fold_count(self.part)

    def source(self, batcher: Batcher, folds: int, workers: Workers) -> MemorySource:
        part = self.part if folds else replace(self.part, fold=None, splits=None)
        return MemorySource(part, batcher, workers)


def _counts(given: Floats, name: str, variables: int) -> Integers:
    """Frequency weights as integers, if the rows that they stand for fit in memory."""
    whole = np.rint(given)
    if not (valid := np.isfinite(given) & (whole > 0) & np.isclose(given, whole, 1e-9, 0)).all():
        raise VardError(
            f"{name} must be whole numbers that are not negative; got {given[~valid][0]:g}. "
            "Pass survey weights as sampling_weights=, and precisions as weights=."
        )
    most = _limits.memory() / (_BYTES_PER_VALUE * (variables + _VALUES_BESIDE))
    if whole.sum() > most:
        raise VardError(
            f"{name} stand for {whole.sum():,.0f} rows, and memory allows about {most:,.0f}. For "
            "counts of outcomes write cbind(yes, no), or fit the sums of a Poisson response with "
            "an offset. Pass survey weights as sampling_weights=."
        )
    return whole.astype(np.int64)
