"""Rows in a Dask frame. Every pass is one task per partition and one of Dask's tree reductions."""

from __future__ import annotations

import contextlib
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import accumulate
from typing import Any, TypeVar

import pandas as pd

from .._engine.source import NOTHING_SPENT, Batch, add
from .._engine.workers import Workers
from .._linalg.compiled import Flags, Floats, Integers
from ..errors import VardError
from .folds import FoldAssigner
from .frames import Table
from .memory import Batcher, MemorySource
from .reading import ColumnScan, EncodedRows, Evaluated, FrameReader
from .response_scan import ResponseScan, ScanRequest, sample_positions
from .variable import Variable

_Sum = TypeVar("_Sum")
_Place = tuple[int, int, int]  # a partition's usable rows, and the rows and the ones before it


def refuse(what: str, instead: str) -> VardError:
    return VardError(f"{what} cannot be used with a Dask frame. {instead}")


class DaskStore:
    """Runs the passes that prepare a fit on a Dask frame, as `MemoryStore` does in memory."""

    _sample: EncodedRows

    def __init__(self, reader: FrameReader, table: Table) -> None:
        for use in reader.uses:
            if use.expression.learns:
                raise refuse(
                    f"{use.expression.text}, which summarises a whole column,",
                    "Compute the summary first, and put the number in the formula.",
                )
        self.frame = table.data[[table.key(name) for name in reader.columns]]
        self.reader = reader.frozen(Table(self.frame._meta).select(reader.columns)[0])
        self._partitions = self.frame.to_delayed()
        self._places: list[_Place] = [(0, 0, 0)] * len(self._partitions)
        self.variables: Sequence[Variable] = ()
        self._assigner: FoldAssigner | None = None

    def scan_columns(self) -> ColumnScan:
        column_scan: ColumnScan = self._total(partial(_scan_columns, self.reader))
        before = accumulate(column_scan.sizes, initial=0)
        self._places = [
            (size, rows, 0) for size, rows in zip(column_scan.sizes, before, strict=False)
        ]
        # Later passes need not read the partitions that have nothing to give.
        used = [at for at, size in enumerate(column_scan.sizes) if size]
        self._partitions = [self._partitions[at] for at in used]
        self._places = [self._places[at] for at in used]
        return column_scan

    def scan_response(self, variables: Sequence[Variable], asked: ScanRequest) -> ResponseScan:
        self.variables = variables
        response_scan = self.scan(asked)
        ones = accumulate(response_scan.ones, initial=0)
        self._places = [(*p[:2], before) for p, before in zip(self._places, ones, strict=False)]
        self._sample = response_scan.sample
        return response_scan

    def scan(self, asked: ScanRequest) -> ResponseScan:
        positions = sample_positions(sum(place[0] for place in self._places), asked.rows)
        return self._total(partial(_scan_response, self._decoder(), asked, positions))

    def scale_weights(self, factor: float) -> None:
        self.reader = replace(self.reader, weight_scale=factor)
        self._sample = replace(self._sample, weight=self._sample.weights * factor)

    def assign_folds(self, assigner: FoldAssigner) -> int:
        self._assigner = assigner
        return assigner.folds

    def split(self, splitter: object) -> int:
        raise refuse("A splitter as folds", "Give a count, or the name of a column of labels.")

    def source(self, batcher: Batcher, folds: int, workers: Workers) -> DaskSource:
        def total(task: Callable[[Batch], Any]) -> Any:
            summed = self._total(partial(_batches, self._decoder(), batcher, task))
            workers.report_again()
            return summed

        count, at_hand = sum(place[0] for place in self._places), None
        if len(self._sample) == count:
            part = self._assigner.assign_folds(self._sample) if self._assigner else self._sample
            at_hand = MemorySource(part if folds else replace(part, fold=None), batcher, workers)
        return DaskSource(total, count, folds, at_hand)

    def _decoder(self) -> _Decoder:
        return _Decoder(self.reader, self.variables, self._assigner)

    def _total(self, job: Callable[[pd.DataFrame, _Place], _Sum]) -> _Sum:
        import dask
        from dask import bag

        shared = dask.delayed(_Job(job), traverse=False)
        run = dask.delayed(_run)
        tasks = [run(shared, *each) for each in zip(self._partitions, self._places, strict=True)]
        total = bag.from_delayed(tasks).fold(add, split_every=4)
        # Bags would default to processes, and copy every partition to one.
        # Their optimiser fails on the aliases in a sliced frame, whose graph is optimised already.
        default = None if dask.base.get_scheduler() else "threads"
        # pandas swaps the warning filters here and there, and a race among Dask's threads can
        # leave one of its own in force. The main thread puts them back.
        is_main = threading.current_thread() is threading.main_thread()
        with warnings.catch_warnings() if is_main else contextlib.nullcontext():
            return total.compute(scheduler=default, optimize_graph=False)


@dataclass(frozen=True, eq=False)
class DaskSource:
    """The engine's `Source` for a Dask frame."""

    total: Callable[[Callable[[Batch], Any]], Any]
    count: int
    folds: int
    at_hand: MemorySource | None
    partitioned = True
    spent = NOTHING_SPENT

    def total_at(self, raw: Floats, task: Callable[[Floats, Batch], _Sum]) -> _Sum:
        return self.total(partial(_at, raw, task))

    def whole(self) -> None:
        return None


def _at(raw: Floats, task: Callable[[Floats, Batch], _Sum], batch: Batch) -> _Sum:
    return task(batch.times(raw), batch)


class _Job:
    """Keeps Dask from searching a job's arrays for tasks."""

    def __init__(self, job: Callable[[pd.DataFrame, _Place], Any]) -> None:
        self.job = job


def _run(shared: _Job, frame: pd.DataFrame, place: _Place) -> list[Any]:
    return [shared.job(frame, place)]


def _evaluate(reader: FrameReader, frame: pd.DataFrame) -> Evaluated:
    return reader.evaluate(*reader.usable(Table(frame).select(reader.columns)[0]))


@dataclass(frozen=True, eq=False)
class _Decoder:
    reader: FrameReader
    variables: Sequence[Variable]
    assigner: FoldAssigner | None

    def part(self, frame: pd.DataFrame, place: _Place) -> EncodedRows:
        return self.part_and_mask(frame, place)[0]

    def part_and_mask(self, frame: pd.DataFrame, place: _Place) -> tuple[EncodedRows, Flags | None]:
        evaluated = _evaluate(self.reader, frame)
        part = self.reader.encode(evaluated, self.variables)
        if len(part) != place[0]:
            raise VardError(
                "The Dask frame changed between two passes of the fit. If it is made with "
                "random numbers or a shuffle, persist it or write it to Parquet first."
            )
        part = self.assigner.assign_folds(part, *place[1:]) if self.assigner else part
        return part, evaluated.complete.mask


def _scan_columns(reader: FrameReader, frame: pd.DataFrame, _: _Place) -> ColumnScan:
    return reader.scan_columns(_evaluate(reader, frame))


def _scan_response(
    decoder: _Decoder, asked: ScanRequest, positions: Integers, frame: pd.DataFrame, place: _Place
) -> ResponseScan:
    part, mask = decoder.part_and_mask(frame, place)
    low, high = positions.searchsorted([place[1], place[1] + len(part)])
    index = frame.index if mask is None else frame.index[mask]
    scan = ResponseScan.of(part, asked, positions, place[1])
    return scan.with_suspects(part, index, positions[low:high] - place[1])


def _batches(
    decoder: _Decoder,
    batcher: Batcher,
    task: Callable[[Batch], _Sum],
    frame: pd.DataFrame,
    place: _Place,
) -> _Sum:
    part = decoder.part(frame, place)
    with Workers():
        return reduce(add, (task(batcher.batch(part.take(run))) for run in batcher.runs(part)))
