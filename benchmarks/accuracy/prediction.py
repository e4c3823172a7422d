"""Held-out error and time on real tables, beside mgcv, LightGBM and EBM on the same folds."""

import functools
import time
from dataclasses import dataclass
from statistics import geometric_mean, median

import numpy as np

import vardgam as vard
from benchmarks import peers
from benchmarks.accuracy import scripts
from benchmarks.accuracy.measures import extrapolating
from benchmarks.accuracy.runner import Runner
from benchmarks.data import tables
from benchmarks.data.tables import Dataset
from benchmarks.report import Findings, Table, Target

OURS = {
    "default": {},
    "averaged": {"posterior": "averaged"},
    "averaged, pairs": {"posterior": "averaged", "interactions": "auto"},
}
BOOSTED = {"LightGBM": ("lightgbm", "lightgbm"), "EBM": ("interpret-core", "ebm")}
# mgcv extrapolates wildly on a few tables, which would otherwise decide the mean.
CLIP = 0.8, 1.25


@dataclass(frozen=True)
class Score:
    """The held-out loss on a table, and the time for all its folds."""

    loss: float
    seconds: float


def score(method: str, table: Dataset, afresh: bool = False) -> Score:
    """A peer's score is read from disk if it is there, unless `afresh`."""
    if method in OURS:
        found = _ours(table, OURS[method])
    elif method in BOOSTED:
        package, name = BOOSTED[method]
        peer, arguments = peers.python_peer(package), [name, table.family]
        found = scripts.answer(peer, "boosted.py", [table.frame], arguments, afresh)
    else:
        arguments = [table.formula, table.family]
        found = scripts.answer(peers.mgcv(), "mgcv_folds.R", [table.frame], arguments, afresh)
    return Score(table.loss(found[1:]), float(found[0]))


def _ours(table: Dataset, options: dict[str, str]) -> np.ndarray:
    """The seconds, then each row's held-out prediction."""
    frame, formula, predicted = table.frame, table.formula, np.empty(len(table.frame))
    start = time.perf_counter()
    for test in (frame["fold"] == each for each in range(tables.FOLDS)):
        with extrapolating():
            result = vard.gam(
                formula, frame[~test], family=table.family, n_jobs=1, progress=False, **options
            )
            predicted[test] = result.predict(frame[test])
    return np.append(time.perf_counter() - start, predicted)


def _compare(
    runner: Runner, group: str, title: str, targets: dict[tuple[str, str], float | None]
) -> Findings:
    loaded = tables.load(group)[:: 7 if runner.quick else 1]
    rivals = list(dict.fromkeys(peer for _, peer in targets))
    for peer in set(rivals) & BOOSTED.keys():
        peers.python_peer(BOOSTED[peer][0])  # installed once, before the processes need it
    scores = {
        method: runner.map(functools.partial(score, method), loaded, method)
        for method in [*rivals, *OURS]
    }
    each = Table(title, ["table", "rows", *scores], f"Over {tables.FOLDS} folds, the same for all.")
    for table, *found in zip(loaded, *scores.values(), strict=True):
        losses = (f"{one.loss:#.4g}".rstrip(".") for one in found)
        each.add(table.name, f"{len(table.frame):,}", *losses)
    overall = Table(
        "Ratios over the tables",
        ["vardgam", "to", "median", "worst", "mean", "target", "verdict"],
        f"The mean is geometric, of ratios clipped to {list(CLIP)}.",
    )
    for (ours, peer), most in targets.items():
        ratios = [a.loss / b.loss for a, b in zip(scores[ours], scores[peer], strict=True)]
        mean = geometric_mean(np.clip(ratios, *CLIP))
        judged = [f"{mean:.3f}"] if most is None else Target(high=most).cells(mean)
        overall.add(ours, peer, f"{median(ratios):.3f}", f"{max(ratios):.3f}", *judged)
    return Findings([each, overall], scores)


def regression(runner: Runner) -> Findings:
    """Squared error on 21 tables."""
    targets = {
        ("default", "mgcv"): 0.98,
        ("averaged", "mgcv"): 0.95,
        ("averaged, pairs", "mgcv"): 0.89,
        ("averaged, pairs", "LightGBM"): 0.98,
        ("averaged, pairs", "EBM"): 0.98,
    }
    return _compare(runner, "regression", "Held-out squared error", targets)


def _changes(table: Dataset) -> tuple[int, int]:
    """The terms whose class is not the same for five seeds, and all terms."""
    fits = (
        vard.gam(table.formula, table.frame, seed=seed, n_jobs=1, progress=False)
        for seed in range(5)
    )
    classes = np.array([fit.classification for fit in fits])
    return int((classes != classes[0]).any(axis=0).sum()), classes.shape[1]


def seeds(runner: Runner) -> Findings:
    """How often the seed changes a class, on the 21 tables."""
    loaded = tables.load("regression")[:: 7 if runner.quick else 1]
    changed, terms = np.sum(runner.map(_changes, loaded, "seeds"), axis=0)
    table = Table("Classes that change among five seeds", ["terms", "share", "target", "verdict"])
    table.add(int(terms), *Target(high=0.05, style="{:.1%}").cells(changed / terms))
    return Findings([table], {})


def binary(runner: Runner) -> Findings:
    """Log loss on 8 tables."""
    targets = {("averaged, pairs", peer): 1.0 for peer in BOOSTED}
    return _compare(runner, "binary", "Held-out log loss", targets)


def tuning(runner: Runner) -> Findings:
    """The other tables, on which the method's constants were chosen."""
    targets = dict.fromkeys((ours, "LightGBM") for ours in OURS)
    found = [_compare(runner, group, group, targets) for group in ("tuning", "binary tuning")]
    return Findings([table for each in found for table in each.tables], found[0].raw)


def seconds(runner: Runner) -> Findings:
    """The methods take turns at each table, on one thread. EBM, which is slow, has every third."""
    ours, loaded = "averaged, pairs", tables.load("regression")[:: 7 if runner.quick else 1]
    header = ["peer", "tables", "its seconds", "our seconds", "ratio", "target", "verdict"]
    table, raw = Table("Time for all folds, with averaging and pairs", header), {}
    for peer, step, least in [("LightGBM", 1, 1.0), ("EBM", 3, 10.0)]:
        some = loaded[::step]
        found = raw[peer] = runner.map(functools.partial(_take_turns, [peer, ours]), [some], peer)[
            0
        ]
        judged = Target(least, style="{:.1f}").cells(found[peer] / found[ours])
        table.add(peer, len(some), f"{found[peer]:.1f}", f"{found[ours]:.1f}", *judged)
    return Findings([table], raw)


def _take_turns(methods: list[str], loaded: list[Dataset]) -> dict[str, float]:
    score(methods[-1], loaded[0])  # loads the compiled code
    times = [[score(method, table, afresh=True).seconds for method in methods] for table in loaded]
    return dict(zip(methods, np.sum(times, axis=0).tolist(), strict=True))
