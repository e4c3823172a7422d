"""The section on quantiles: 20 smooths on 2,000 rows, beside qgam."""

import statistics
import time

import numpy as np

import vardgam as vard
from benchmarks import peers
from benchmarks.accuracy.quantiles import qgam, wide_model
from benchmarks.report import Findings, Table
from benchmarks.speed.runner import Runner

LEVELS, ROWS, SMOOTHS = (0.5, 0.9), 2_000, 20
QUICK_ROWS, QUICK_SMOOTHS = 300, 3


def quantiles(runner: Runner) -> Findings:
    """The default fit, with its cross-validation, and one fit by qgam with `select=TRUE`."""
    rows, smooths = (QUICK_ROWS, QUICK_SMOOTHS) if runner.quick else (ROWS, SMOOTHS)
    terms = " + ".join(f"s(x{at})" for at in range(smooths))
    note = f"{rows:,} rows, {smooths} smooths. Peer: {peers.r_package('qgam').version}. Target: 5."
    table = Table("Quantiles", ["level", "time", "qgam's time", "times faster"], note)
    for level in LEVELS:
        frame, seconds = wide_model(np.random.default_rng(0), rows + 1, level), []
        for _ in range(runner.rounds + 1):
            start = time.perf_counter()
            vard.gam(
                f"y ~ {terms}", frame[1:], quantile=level, n_jobs=runner.threads, progress=False
            )
            seconds.append(time.perf_counter() - start)
        ours, held_out = statistics.median(seconds[1:]), np.where(frame.index == 0, 0, -1)
        theirs = qgam(frame.assign(fold=held_out), terms, level)["seconds"][0]
        table.add(level, f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}")
    return Findings([table], {})
