"""The sections on survival times, levels, excess zeros and quantiles."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.accuracy.quantiles import wide_model
from benchmarks.data import hurdle
from benchmarks.data.coupled import twenty_smooths
from benchmarks.report import Findings, Table
from benchmarks.speed.comparisons import speed_up
from benchmarks.speed.groups import HEADER, _in_r, _ours, _race
from benchmarks.speed.models import Model
from benchmarks.speed.runner import Runner

ROWS = 2_000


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


def _twenty(name: str, frame: pd.DataFrame, theirs: str, **options: object) -> Model:
    terms = " + ".join(f's({each}, bs="cr")' for each in frame.columns.drop("y"))
    title = f"{name}: {len(frame):,} rows, 20 smooths"
    return Model(title, frame, "y ~ s(.)", f"y ~ {terms}", theirs, options)


def _multinomial(rows: int) -> Model:
    frame, options, _ = twenty_smooths("multinomial", 0, rows)
    return _twenty("Three levels", frame, "multinomial", **options)


def _inflated(rows: int) -> Model:
    frame, options, _ = twenty_smooths("poisson", 0, rows)
    return _twenty("Zero-inflated Poisson", frame, "zeros", **options)


def _hurdle(rows: int) -> Model:
    frame = hurdle.wide(0, "poisson", max(rows, ROWS))
    return _twenty("Hurdle Poisson", frame, "zeros", family="poisson", hurdle="~ s(.)")


def _quantile(level: float, rows: int) -> Model:
    frame = wide_model(np.random.default_rng(0), rows, level)
    return _twenty(f"Quantile at {level}", frame, str(level), quantile=level)


def beside_mgcv(runner: Runner) -> Findings:
    """Each model beside mgcv's `gam`, or qgam. One round, since those take minutes."""
    mgcv, qgam, timings = peers.r_package("mgcv"), peers.r_package("qgam"), {}
    note = f"{runner.conditions()} {mgcv.version} and {qgam.version} have `select=TRUE`."
    table = Table("Other responses", HEADER, note)
    works = [partial(model, "cox", 20), partial(model, "ordinal", 20)]
    races = [(make, mgcv, "gam") for make in [*works, _multinomial, _inflated, _hurdle]]
    races += [(partial(_quantile, level), qgam, "qgam") for level in (0.5, 0.9)]
    for make, peer, fitter in races:
        commands = {"vardgam": _ours(runner), fitter: _in_r(runner, peer, fitter)}
        work, found = _race(runner, make, ROWS, commands, 1, warm_up=False)
        timings[str(work)], (ours, theirs) = found, found.values()
        table.add(work, ours, f"`{fitter}`", theirs, *speed_up(ours, theirs, None))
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
