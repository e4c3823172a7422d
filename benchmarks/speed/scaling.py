"""The sections on how vardgam's time and memory grow, in memory and beyond it."""

import dataclasses
import math
from importlib import metadata

from benchmarks.report import Findings, Table, Target
from benchmarks.speed.contenders import DASK_WORKER_BYTES, DASK_WORKERS
from benchmarks.speed.runner import Runner
from benchmarks.speed.workloads import Workload

ABOUT_TEN_TIMES = Target(high=13, style="{:.1f}")
MEGABYTES = "{:,.0f} MB"


def megabytes(size: float) -> str:
    """A number of bytes as a table cell, which is empty if it was not measured."""
    return "" if math.isnan(size) else MEGABYTES.format(size / 1e6)


def tall(runner: Runner) -> Workload:
    """A million rows, or a fiftieth of that in quick mode."""
    return Workload(20_000 if runner.quick else 1_000_000)


def wide_case(runner: Runner) -> Workload:
    """The paper's Case 1.4, or a fifth of its smooths in quick mode."""
    workload = Workload.of_case("1.4")
    return dataclasses.replace(workload, smooths=200) if runner.quick else workload


def scaling(runner: Runner) -> Findings:
    """Ten times the rows, and ten times the terms."""
    many_rows, few_terms = tall(runner), wide_case(runner)
    pairs = [
        (dataclasses.replace(many_rows, rows=many_rows.rows // 10), many_rows),
        (few_terms, dataclasses.replace(few_terms, smooths=10 * few_terms.smooths)),
    ]
    table = Table(
        "Ten times the rows, and ten times the terms",
        ["work", "time", "ratio", "target", "verdict", "memory", "ratio", "target", "verdict"],
        f"{runner.conditions(in_turns=True)} Memory is the frame and what the fit adds to it at "
        "its peak, without the interpreter and its libraries. Linear growth is a ratio of 10.",
    )
    timings = {}
    for pair in pairs:
        runner.take_turns(*(("vardgam", workload) for workload in pair))
        small, large = (runner.time("vardgam", workload) for workload in pair)
        less, more = pair[0].frame_bytes + small.growth, pair[1].frame_bytes + large.growth
        table.add(pair[0], small, "", "", "", megabytes(less))
        table.add(
            pair[1],
            large,
            *ABOUT_TEN_TIMES.cells(large.seconds / small.seconds),
            megabytes(more),
            *ABOUT_TEN_TIMES.cells(more / less),
        )
        timings.update({str(pair[0]): small, str(pair[1]): large})
    return Findings([table], timings)


def dask(runner: Runner) -> Findings:
    """Parquet files several times larger than the memory of the workers that read them."""
    limit = DASK_WORKERS * DASK_WORKER_BYTES
    table = Table(
        "Larger than memory, with Dask",
        [
            *["work", "data", "times the workers' memory", "time", "per million rows"],
            *["client's peak", "a worker's peak", "target", "verdict"],
        ],
        f"Dask {metadata.version('dask')} reads Parquet on a `LocalCluster` of {DASK_WORKERS} "
        f"workers, each limited to {megabytes(DASK_WORKER_BYTES)}; the data's size is compared "
        f"with their sum. The client's process holds the scheduler too. {runner.conditions()} "
        "The thread count is each worker's.",
    )
    timings = {}
    for rows in [250_000, 500_000] if runner.quick else [15_000_000, 30_000_000]:
        workload = Workload(rows)
        timing = timings[str(workload)] = runner.time("dask", workload)
        table.add(
            workload,
            megabytes(workload.frame_bytes),
            f"{workload.frame_bytes / limit:.2f}",
            timing,
            f"{timing.seconds / rows * 1e6:.2f} s",
            megabytes(timing.peak),
            *Target(high=DASK_WORKER_BYTES / 1e6, style=MEGABYTES).cells(timing.child_peak / 1e6),
        )
    return Findings([table], timings)
