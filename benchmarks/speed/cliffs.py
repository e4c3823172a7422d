"""The sections on models with formulas of their own, where a fit could be far slower than usual."""

import contextlib
import math
import sys
from pathlib import Path
from statistics import median

from benchmarks import machine, peers
from benchmarks.report import Findings, Table, Target
from benchmarks.speed import models
from benchmarks.speed.comparisons import BAM_CALL, FASTER, speed_up
from benchmarks.speed.models import Model
from benchmarks.speed.process import Server, Timing, over_rounds
from benchmarks.speed.runner import TIME_LIMIT, Runner

# On the real tables, a fit is repeated if it takes under a second, and `bam` is stopped once it
# has taken so many times as long as vardgam, and at least so many seconds.
BRIEF_BUDGET = 0.4
LEAD_TO_STOP_AT, LEAST_LIMIT = 3.0, 3.0
# A lead below this is within the machine's noise, and is timed in further rounds.
CLOSE = 1.3


class _Servers(contextlib.ExitStack):
    """vardgam and one of R's fitters, which take turns at one model after another."""

    def __init__(self, runner: Runner, fitter: str) -> None:
        super().__init__()
        threads, self._folder = str(runner.threads), runner.scratch / "model"
        self._patience = runner.patience
        environment = machine.thread_limits(runner.threads)
        script = str(Path(__file__).with_name("fit_models.R"))
        self._ours = Server(
            [sys.executable, "-m", "benchmarks.speed.fit_models", threads], environment
        )
        if fitter == "bam":
            environment = {**environment, "OPENBLAS_NUM_THREADS": "1"}
        self._theirs = Server([peers.mgcv().interpreter, script, fitter, threads], environment)
        self.callback(self._ours.close)
        self.callback(self._theirs.close)

    def race(self, model: Model, briefly: bool = False) -> tuple[Timing, Timing]:
        model.write(self._folder)
        request = [str(self._folder), *[BRIEF_BUDGET] * briefly]
        ours = self._ours.time(TIME_LIMIT, *request)
        limit = max(LEAD_TO_STOP_AT * ours.seconds, LEAST_LIMIT) if briefly else TIME_LIMIT
        limit = min(limit, self._patience)
        theirs = self._theirs.time(limit if ours.runs else LEAST_LIMIT, *request)
        print(f"{model}: {ours}, beside {theirs}", file=sys.stderr, flush=True)
        return ours, theirs


def hard_designs(runner: Runner) -> Findings:
    """Collinear interactions beside bam, and crossed random effects beside lmer."""
    table = Table(
        "Collinear and crossed designs",
        ["work", "time", "peer", "peer's time", *FASTER],
        f"{runner.conditions(in_turns=True)} {BAM_CALL} `lmer` has a natural spline with 9 "
        "degrees of freedom, and skips its check of the derivatives.",
    )
    crossed, timings = models.crossed(10_000 if runner.quick else 100_000), {}
    panels = [(models.paired_panel(name), "bam") for name in models.PANELS]
    for model, fitter in [*panels[: 1 if runner.quick else None], (crossed, "lmer")]:
        with _Servers(runner, fitter) as servers:
            rounds = [servers.race(model) for _ in range(runner.rounds)]
        ours, theirs = timings[str(model)] = medians(rounds)
        table.add(model, ours, f"`{fitter}`", theirs, *speed_up(ours, theirs, 2))
    return Findings([table], timings)


def medians(rounds: list[tuple[Timing, ...]]) -> list[Timing]:
    """Each side's times over the rounds, or its first that did not finish."""
    return [over_rounds(side) for side in zip(*rounds, strict=True)]


def real_data(runner: Runner) -> Findings:
    """Every real table beside bam: as an additive model, and with pairs of its smooths."""
    each_table = Table("Each real table", ["table", "pairs", "time", "`bam`", *FASTER[:2]])
    ratios: dict[bool, list[float]] = {False: [], True: []}
    timings = {}
    with _Servers(runner, "bam") as servers:
        for additive in list(models.real_tables())[:: 20 if runner.quick else 1]:
            for model in filter(None, [additive, additive.with_pairs()]):
                pairs = model.formula.count("ti(")
                rounds = [servers.race(model, briefly=True)]
                if rounds[0][1].seconds < CLOSE * rounds[0][0].seconds:
                    rounds += [servers.race(model, briefly=True) for _ in range(runner.rounds - 1)]
                ours, theirs = timings[f"{model}, {pairs} pairs"] = medians(rounds)
                each_table.add(model, pairs, ours, theirs, *speed_up(ours, theirs, None))
                ratios[pairs > 0].append((theirs.exceeded or theirs.seconds) / ours.seconds)
    summary = Table(
        "Times faster than `bam` on real tables",
        ["model", "tables", "slower", "median", "least", "target", "verdict"],
        f"{BAM_CALL} It is stopped once it has taken {LEAD_TO_STOP_AT:g} times as long as vardgam, "
        f"and at least {LEAST_LIMIT:g} s, so the medians are lower bounds. Where our lead is "
        f"below {CLOSE:g}, the times are medians of {runner.rounds} rounds.",
    )
    for has_pairs, found in ratios.items():
        found = [ratio for ratio in found if not math.isnan(ratio)]
        least = Target(low=1, style="{:.2f}").cells(min(found))
        name, slower = "with pairs" if has_pairs else "additive", sum(each < 1 for each in found)
        summary.add(name, len(found), slower, f"{median(found):.1f}", *least)
    return Findings([summary, each_table], timings)
