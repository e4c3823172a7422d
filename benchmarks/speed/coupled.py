"""The section on multinomial and zero-inflated models, beside mgcv."""

from functools import partial
from pathlib import Path

from benchmarks import peers
from benchmarks.data.coupled import twenty_smooths
from benchmarks.report import Findings, Table
from benchmarks.speed.comparisons import speed_up
from benchmarks.speed.groups import HEADER, _ours, _race
from benchmarks.speed.models import Model
from benchmarks.speed.runner import Runner

TITLES = {"multinomial": "Three levels", "poisson": "Zero-inflated Poisson"}


def model(family: str, rows: int) -> Model:
    """Each of two parts has 20 smooths."""
    frame, options, _ = twenty_smooths(family, 0, rows)
    terms = " + ".join(f's({name}, bs="cr")' for name in frame.columns.drop("y"))
    name, family = f"{TITLES[family]}: {rows:,} rows, 20 smooths", " ".join(options.values())
    return Model(name, frame, "y ~ s(.)", f"y ~ {terms}", family)


def beside_mgcv(runner: Runner) -> Findings:
    """One round, since mgcv takes minutes."""
    peer, timings = peers.r_package("mgcv"), {}
    theirs = [peer.interpreter, str(Path(__file__).with_name("fit_coupled.R"))]
    note = f"{runner.conditions()} {peer.version} has `multinom` or `ziplss`, and `select=TRUE`."
    table = Table("Multinomial and zero-inflated models", HEADER, note)
    for family in TITLES:
        commands = {"vardgam": _ours(runner), "mgcv": theirs}
        work, found = _race(runner, partial(model, family), 2_000, commands, 1, warm_up=False)
        timings[str(work)] = found
        table.add(work, found["vardgam"], "`gam`", found["mgcv"], *speed_up(*found.values(), None))
    return Findings([table], timings)
