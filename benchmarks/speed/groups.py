"""The sections on rows in groups: a binary mixed model, a panel, and memory for many groups."""

import contextlib
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from benchmarks import machine, peers
from benchmarks.report import Findings, Table
from benchmarks.speed import models
from benchmarks.speed.cliffs import medians
from benchmarks.speed.comparisons import FASTER, speed_up
from benchmarks.speed.models import Model
from benchmarks.speed.process import Server, Timing
from benchmarks.speed.runner import TIME_LIMIT, Runner

WARM_UP_ROWS = 1_000
QUICK_DIVISOR = 50
HEADER = ["work", "time", "peer", "peer's time", *FASTER[:2]]


def _ours(runner: Runner) -> list[str]:
    return [sys.executable, "-m", "benchmarks.speed.fit_models", str(runner.threads)]


def _in_r(runner: Runner, peer: peers.Installation, fitter: str) -> list[str]:
    script = Path(__file__).with_name("fit_models.R")
    return [peer.interpreter, str(script), fitter, str(runner.threads)]


def _race(
    runner: Runner,
    make: Callable[[int], Model],
    rows: int,
    commands: Mapping[str, list[str]],
    rounds: int,
    warm_up: bool = True,
) -> tuple[Model, dict[str, Timing]]:
    """Time each command in turn on the model of that many rows, after a small one of its kind."""
    model = make(rows // QUICK_DIVISOR if runner.quick else rows)
    small, full = runner.scratch / "warm-up", runner.scratch / "model"
    make(WARM_UP_ROWS).write(small)
    model.write(full)
    timings: dict[str, list[Timing]] = {name: [] for name in commands}
    with contextlib.ExitStack() as stack:
        servers = {
            name: stack.enter_context(
                contextlib.closing(Server(command, machine.thread_limits(runner.threads)))
            )
            for name, command in commands.items()
        }
        for name, server in servers.items():
            if warm_up or name == "vardgam":
                server.time(TIME_LIMIT, str(small))
        for _ in range(rounds):
            for name, own in timings.items():
                if own and not own[-1].runs:
                    own.append(own[-1])
                    continue
                limit = TIME_LIMIT if name == "vardgam" else runner.patience
                own.append(timing := servers[name].time(limit, str(full)))
                print(f"{model}, {name}: {timing} {timing.failure or ''}", file=sys.stderr)
    by_round = list(zip(*timings.values(), strict=True))
    return model, dict(zip(timings, medians(by_round) if rounds > 1 else by_round[0], strict=True))


def _beside(title: str, note: str, model: Model, timings: dict[str, Timing]) -> Findings:
    table, ours = Table(title, HEADER, note), timings["vardgam"]
    for name, theirs in timings.items():
        if name != "vardgam":
            table.add(model, ours, f"`{name}`", theirs, *speed_up(ours, theirs, None))
    return Findings([table], timings)


def binary_mixed(runner: Runner) -> Findings:
    """A binary response with a smooth and a random intercept, beside glmer and glmmTMB."""
    found = {"glmer": peers.r_package("lme4"), "glmmTMB": peers.r_package("glmmTMB")}
    commands = {"vardgam": _ours(runner)}
    commands |= {name: _in_r(runner, peer, name) for name, peer in found.items()}
    note = (
        f"{runner.conditions(in_turns=True)} The peers have a natural spline with 9 degrees of "
        "freedom and Laplace's method. "
        f"Peers: {'; '.join(peer.version for peer in found.values())}."
    )
    race = _race(runner, models.binary_groups, 100_000, commands, runner.rounds)
    return _beside("A binary mixed model", note, *race)


def panel(runner: Runner) -> Findings:
    """A smooth beside two absorbed effects, beside pyfixest."""
    peer = peers.python_peer("pyfixest")
    theirs = [peer.interpreter, "-m", "benchmarks.speed.fit_pyfixest"]
    note = (
        f"{runner.conditions(in_turns=True)} {peer.version} is given the columns of a natural "
        f"spline with {models.PANEL_KNOTS} knots like ours, ready made, and neither penalises nor "
        "selects them."
    )
    commands = {"vardgam": _ours(runner), "pyfixest": theirs}
    race = _race(runner, models.panel, 1_000_000, commands, runner.rounds)
    return _beside("A panel with two absorbed effects", note, *race)


def large_factor(runner: Runner) -> Findings:
    """A kept factor of 2,000 levels with robust errors, beside statsmodels."""
    theirs = [sys.executable, "-m", "benchmarks.speed.fit_statsmodels"]
    note = f"{runner.conditions()} Both have HC1. statsmodels has nine B-splines for the smooth."
    race = _race(runner, models.large_factor, 20_000, {"vardgam": _ours(runner), "OLS": theirs}, 1)
    return _beside("A large factor", note, *race)


def many_groups(runner: Runner) -> Findings:
    """Peak memory for a random intercept with up to a million groups."""
    table = Table(
        "Memory for many groups",
        ["work", "time", "peak memory", "beyond the libraries", "bytes a group"],
        f"{runner.conditions()} Memory is resident, in a fresh process, and includes the data.",
    )
    timings = {}
    for rows in (400_000, 4_000_000):
        model, found = _race(runner, models.small_groups, rows, {"vardgam": _ours(runner)}, 1)
        timing = timings[str(model)] = found["vardgam"]
        sizes = [f"{each / 1e6:,.0f} MB" for each in (timing.peak, timing.growth)]
        sizes.append(f"{timing.growth / model.frame['g'].nunique():,.0f}")
        table.add(model, timing, *(sizes if timing.runs else []))
    return Findings([table], timings)
