"""The sections that race vardgam against its peers."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from statistics import fmean

from benchmarks.data import extensions
from benchmarks.report import MET, Findings, Table, Target
from benchmarks.speed.process import Timing, over_rounds
from benchmarks.speed.runner import QUICK_TIME_LIMIT, Runner
from benchmarks.speed.scaling import ABOUT_TEN_TIMES, MEGABYTES, megabytes, tall, wide_case
from benchmarks.speed.workloads import Workload

NAMES = {
    "vardgam": "default",
    "calibrated": '`alpha="calibrated"`',
    "mgcv-rust": "mgcv-rust",
    "gamrs": "gamrs",
    "whittaker": "whittaker",
    "bam": "mgcv `bam`",
    "pygam": "pyGAM grid search",
    "adelie": "adelie `cv_grpnet`",
}
FASTER = ["times faster: fit alone", "to the summary", "target", "verdict"]
HEADER = ["work", "call", "time", "peer", "peer's time", *FASTER]
SMALL_CASE_SETS, SLOWER_PEERS_SETS = 10, 3
FASTEST_PEERS = ["bam", "mgcv-rust", "gamrs"]
BAM_CALL = '`bam` runs with `select=TRUE, discrete=TRUE` and `bs="cr"`.'


def speed_up(ours: Timing, theirs: Timing, wanted: float | None) -> list[str]:
    """The ratios of the times for the fit alone and to the summary, and the latter's verdict.

    A peer stopped at its limit gives a lower bound, which can meet a target but not miss it.
    """
    ratio = (theirs.exceeded or theirs.seconds) / ours.seconds
    alone = theirs.fit_alone.seconds / ours.fit_alone.seconds
    figures = [
        "" if math.isnan(each) else f"{'more than ' if theirs.exceeded else ''}{each:.2f}"
        for each in (alone, ratio)
    ]
    if wanted is None:
        return figures
    target = Target(low=wanted, style="{:g}")
    verdict = target.verdict(ratio)
    if ours.runs and not theirs.runs and verdict != MET:
        verdict = "undecided"
    return [*figures, str(target), verdict]


def _draws(workload: Workload, sets: int) -> list[Workload]:
    return [dataclasses.replace(workload, seed=seed) for seed in range(sets)]


def _pooled(timings: Sequence[Timing]) -> Timing:
    """The mean time, or the first timing that did not finish."""
    whole = over_rounds(timings)
    return Timing([fmean(whole.runs)], [fmean(whole.fits)]) if whole.runs else whole


class _Races:
    """A table of comparisons, and the timings behind it."""

    def __init__(self, runner: Runner, title: str) -> None:
        self.runner = runner
        self.table = Table(title, HEADER)
        self.timings: dict[str, dict[str, Timing]] = {}

    def time(self, contender: str, workload: Workload) -> Timing:
        timing = self.runner.time(contender, workload)
        name = f"{workload}, seed {workload.seed}" if workload.seed else str(workload)
        self.timings.setdefault(name, {})[contender] = timing
        return timing

    def add(
        self, workload: Workload, call: str, peer: str, wanted: float | None, sets: int = 1
    ) -> None:
        """Compare mean times over `sets` data sets, without those that the peer did not finish."""
        pairs = [(self.time(call, each), self.time(peer, each)) for each in _draws(workload, sets)]
        finished = [pair for pair in pairs if pair[1].runs] or pairs
        ours, theirs = (_pooled(timings) for timings in zip(*finished, strict=True))
        name = NAMES[peer]
        if len(finished) < sets:
            name += f", on the {len(finished)} of {sets} data sets that it finished"
        self.table.add(workload, NAMES[call], ours, name, theirs, *speed_up(ours, theirs, wanted))


def cases(runner: Runner) -> Findings:
    """Three of the paper's cases, beside every peer that fits a GAM."""
    races = _Races(runner, "From formula to summary, cross-validation included")
    small = 1 if runner.quick else SMALL_CASE_SETS
    for case, sets in {"1.1": small, "1.6": small, **({} if runner.quick else {"2.2": 1})}.items():
        workload = Workload.of_case(case)
        # Contenders take turns on each data set, so that a slow spell of the machine hits all.
        for each in _draws(workload, sets):
            for contender in ["vardgam", "mgcv-rust", "calibrated"]:
                races.time(contender, each)
        races.add(workload, "vardgam", "mgcv-rust", 1, sets)
        races.add(workload, "calibrated", "mgcv-rust", None, sets)
        for peer in ["gamrs", "bam", "whittaker", "pygam"]:
            races.add(workload, "vardgam", peer, 1, min(sets, SLOWER_PEERS_SETS))
    races.table.note = (
        f"{runner.conditions('mgcv-rust', 'gamrs', 'bam', 'whittaker', 'pygam')} The peers have "
        f"k = 10. {BAM_CALL} whittaker has REML and `select=True`. mgcv-rust, gamrs and pyGAM "
        f"select nothing. Times for Cases 1.1 and 1.6 are means over {small} data sets beside "
        f"mgcv-rust, and over at most {SLOWER_PEERS_SETS} beside the others. A fit of those is "
        f"stopped after {QUICK_TIME_LIMIT:.0f} s."
    )
    return Findings([races.table], races.timings)


def wide(runner: Runner) -> Findings:
    """As many smooths as rows, beside a group lasso."""
    workload = wide_case(runner)
    races = _Races(runner, "More columns than rows")
    runner.take_turns(("vardgam", workload), ("adelie", workload))
    races.add(workload, "vardgam", "adelie", 1)
    binary = Workload(workload.rows, workload.smooths, "binomial")
    runner.take_turns(("vardgam", binary), ("adelie", binary))
    races.add(binary, "vardgam", "adelie", 1)
    races.table.note = (
        f"{runner.conditions('adelie', in_turns=True)} adelie runs 10 folds and 50 values with "
        "`min_ratio=0.004`. Its orthonormal spline basis is built beforehand, untimed."
    )
    memory = Table("Peak memory of the whole process", ["package", "memory", "target", "verdict"])
    peak = races.time("vardgam", workload).peak
    memory.add("vardgam", *Target(high=1000, style=MEGABYTES).cells(peak / 1e6))
    memory.add("adelie", megabytes(races.time("adelie", workload).peak))
    return Findings([races.table, memory], races.timings)


def families(runner: Runner) -> Findings:
    """Binomial and Poisson responses, beside bam and the peers in Rust."""
    races = _Races(runner, "Other families")
    for family, wanted in {"binomial": 3, "poisson": 1}.items():
        workload = Workload(extensions.ROWS, family=family)
        runner.take_turns(*((name, workload) for name in ["vardgam", *FASTEST_PEERS]))
        for peer in FASTEST_PEERS:
            races.add(workload, "vardgam", peer, wanted if peer == "bam" else 1)
    races.table.note = f"{runner.conditions(*FASTEST_PEERS, in_turns=True)} {BAM_CALL}"
    return Findings([races.table], races.timings)


def million(runner: Runner) -> Findings:
    """A million rows beside bam and the peers in Rust, and ten million alone."""
    gaussian = tall(runner)
    binomial = dataclasses.replace(gaussian, family="binomial")
    tenfold = dataclasses.replace(gaussian, rows=10 * gaussian.rows)
    races = _Races(runner, "Many rows, in memory")
    contenders = ["vardgam", *FASTEST_PEERS]
    runner.take_turns(("vardgam", tenfold), *((name, gaussian) for name in contenders))
    runner.take_turns(*((name, binomial) for name in contenders))
    for workload, peer in itertools.product([gaussian, binomial], FASTEST_PEERS):
        races.add(workload, "vardgam", peer, 8)
    races.table.note = f"{runner.conditions(*FASTEST_PEERS, in_turns=True)} {BAM_CALL}"

    longer = Table("Ten times the rows", ["work", "time", "ratio", "target", "verdict"])
    small, large = races.time("vardgam", gaussian), races.time("vardgam", tenfold)
    longer.add(gaussian, small)
    longer.add(tenfold, large, *ABOUT_TEN_TIMES.cells(large.seconds / small.seconds))

    memory = Table(
        "Memory",
        ["work", "package", "frame", "peak", "beyond the frame", "target", "verdict"],
        "The peak is that of the whole process. Beyond the frame is the peak less what the "
        "process held before the fit, with its libraries and the frame loaded.",
    )
    for workload in [gaussian, binomial, tenfold]:
        for contender, timing in races.timings[str(workload)].items():
            cells = [megabytes(timing.growth)]
            if (workload, contender) == (gaussian, "vardgam"):
                cells = Target(high=400, style=MEGABYTES).cells(timing.growth / 1e6)
            sizes = megabytes(workload.frame_bytes), megabytes(timing.peak)
            memory.add(workload, contender, *sizes, *cells)
    return Findings([races.table, longer, memory], races.timings)
