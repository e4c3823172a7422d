"""The section on Cox and ordinal models: beside mgcv, adelie, and our own binomial fit."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.report import Findings, Table
from benchmarks.speed.comparisons import speed_up
from benchmarks.speed.groups import HEADER, _ours, _race
from benchmarks.speed.models import Model
from benchmarks.speed.runner import Runner


def model(family: str, smooths: int, rows: int) -> Model:
    """Two curves and two lines among uniform predictors. A third of the times are censored."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, smooths))).add_prefix("x")
    linear = np.sin(3 * frame.x0) + 1.5 * frame.x1**2 + frame.x2 - 0.8 * frame.x3
    terms, response = " + ".join(f's({name}, bs="cr")' for name in frame), "y"
    if family == "cox":
        time, end = rng.exponential(np.exp(-linear)), rng.uniform(0, 3, rows)
        frame, response = (
            frame.assign(y=time.clip(0, end), event=1 * (time < end)),
            "Surv(y, event)",
        )
    elif family == "ordinal":
        frame["y"] = 1 + np.searchsorted([-1, 0, 1, 2], rng.logistic(linear))
    else:
        frame["y"] = 1 * (rng.logistic(linear) > 0)
    name = f"{family.title()}: {rows:,} rows, {smooths:,} smooths"
    return Model(name, frame, f"{response} ~ s(.)", f"y ~ {terms}", family)


def beside_mgcv(runner: Runner) -> Findings:
    """One round, since mgcv takes minutes."""
    peer, timings = peers.r_package("mgcv"), {}
    theirs = [peer.interpreter, str(Path(__file__).with_name("fit_latent.R"))]
    note = f"{runner.conditions()} {peer.version} has REML and `select=TRUE`."
    table = Table("Cox and ordinal models", HEADER, note)
    for family in ("cox", "ordinal"):
        commands = {"vardgam": _ours(runner), "mgcv": theirs}
        work, found = _race(runner, partial(model, family, 20), 2_000, commands, 1, warm_up=False)
        timings[str(work)] = found
        table.add(work, found["vardgam"], "`gam`", found["mgcv"], *speed_up(*found.values(), None))
    return Findings([table], timings)


def wide_cox(runner: Runner) -> Findings:
    """Beside adelie's cross-validated group lasso on the same kind of splines."""
    peer = peers.python_peer("adelie")
    commands = {
        "vardgam": _ours(runner),
        "adelie": [peer.interpreter, "-m", "benchmarks.speed.fit_adelie_cox"],
    }
    work, found = _race(runner, partial(model, "cox", 1_000), 1_000, commands, 1, warm_up=False)
    table = Table("A wide Cox model", HEADER, f"{runner.conditions()} {peer.version}.")
    table.add(
        work, found["vardgam"], "`cv_grpnet`", found["adelie"], *speed_up(*found.values(), None)
    )
    return Findings([table], found)


def long_cox(runner: Runner) -> Findings:
    """A million rows, beside our binomial fit."""
    table = Table("A million survival times", ["work", "time", "peak memory"], runner.conditions())
    timings = {}
    for family in ("binomial", "cox"):
        work, found = _race(
            runner, partial(model, family, 20), 1_000_000, {"vardgam": _ours(runner)}, 1
        )
        timing = timings[str(work)] = found["vardgam"]
        table.add(work, timing, f"{timing.peak / 1e6:,.0f} MB")
    return Findings([table], timings)
