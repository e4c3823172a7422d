"""The section on what a new process pays before it is warm."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks import ROOT, machine
from benchmarks.report import Findings, Table, Target
from benchmarks.speed.runner import TIME_LIMIT, Runner
from benchmarks.speed.workloads import Workload

LATER_PROCESSES = 3
SECONDS = "{:.2f} s"


def startup(runner: Runner) -> Findings:
    """Import, the first fit with nothing compiled, and the first fit of later processes."""
    workload = Workload.of_case("1.1")
    path = runner.scratch / "startup.csv"
    next(workload.chunks()).to_csv(path, index=False)
    command = [sys.executable, "-m", "benchmarks.speed.first_fit", path, str(runner.threads)]
    imports, fits, summaries = [], [], []
    with tempfile.TemporaryDirectory(dir=runner.scratch) as cache:
        environment = {**os.environ, **machine.thread_limits(runner.threads)}
        environment["NUMBA_CACHE_DIR"] = cache
        for _ in range(1 + LATER_PROCESSES):
            printed = subprocess.check_output(
                command, cwd=ROOT, env=environment, timeout=TIME_LIMIT
            )
            importing, fitting, summary = map(float, printed.split()[-3:])
            summaries.append(summary)
            imports.append(importing)
            fits.append(fitting)

    table = Table(
        "Starting up",
        ["step", "time", "target", "verdict"],
        f"{workload}. The first process starts with an empty `NUMBA_CACHE_DIR`. The other figures "
        f"are medians over {LATER_PROCESSES} later processes that share it.",
    )
    table.add("importing pandas and vardgam", SECONDS.format(median(imports[1:])))
    table.add("first fit after installation", *Target(high=5, style=SECONDS).cells(fits[0]))
    table.add("the same, to its summary", SECONDS.format(summaries[0]))
    table.add(
        "first fit of a later process", *Target(high=1, style=SECONDS).cells(median(fits[1:]))
    )
    return Findings([table], {"import": imports, "first fit": fits})
