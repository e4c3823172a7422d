"""The section on hurdle models. As a program, it fits them as `fit_models.py` does others.

Usage: python -m benchmarks.speed.hurdle THREADS
"""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import vardgam as vard
from benchmarks import peers
from benchmarks.data import hurdle
from benchmarks.report import Findings, Table
from benchmarks.speed.comparisons import speed_up
from benchmarks.speed.groups import HEADER, _race
from benchmarks.speed.models import Model
from benchmarks.speed.runner import Runner

ROWS = 2_000


def model(rows: int) -> Model:
    """Twenty smooths in each part, on all rows even in a quick run."""
    frame = hurdle.wide(0, "poisson", rows := max(rows, ROWS))
    terms = " + ".join(f's({name}, bs="cr")' for name in frame.drop(columns="y"))
    return Model(f"Hurdle: {rows:,} rows, 2 × 20 smooths", frame, "y ~ s(.)", terms, "poisson")


def beside_mgcv(runner: Runner) -> Findings:
    """One round, since mgcv takes minutes."""
    peer = peers.r_package("mgcv")
    commands = {
        "vardgam": [sys.executable, "-m", "benchmarks.speed.hurdle", str(runner.threads)],
        "mgcv": [peer.interpreter, str(Path(__file__).with_name("fit_hurdle.R"))],
    }
    work, found = _race(runner, model, ROWS, commands, 1, warm_up=False)
    note = f"{runner.conditions()} {peer.version} has `ziplss`, REML and `select=TRUE`."
    table = Table("A hurdle model", HEADER, note)
    table.add(work, found["vardgam"], "`gam`", found["mgcv"], *speed_up(*found.values(), None))
    return Findings([table], found)


def main() -> None:
    """Warm up, and then answer each line with the seconds that its fit took."""
    warnings.simplefilter("ignore")
    options = {
        "family": "poisson",
        "hurdle": "~ s(.)",
        "n_jobs": int(sys.argv[1]),
        "progress": False,
    }
    vard.gam("y ~ s(.)", hurdle.wide(1, "poisson"), **options)
    print("\n@ready", flush=True)
    for line in sys.stdin:
        frame, start = pd.read_csv(Path(line.strip()) / "frame.csv"), time.perf_counter()
        vard.gam("y ~ s(.)", frame, **options)
        print(f"\n@{time.perf_counter() - start}", flush=True)


if __name__ == "__main__":
    main()
