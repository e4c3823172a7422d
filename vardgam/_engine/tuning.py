"""The cross-validation curve along α, and the way to a given α."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Floats, Integers
from .._linalg.layout import Layout
from .fold_state import FoldState
from .held_out import Scorer
from .path import COARSE, FINE, Path

RULES = ("auto", "0.15se", "min", "1se")
PAPER_RULE, PAPER_MARGIN = "0.15se", 0.15
# Values of α that are fitted between two passes over the held-out rows.
_ROUND = 4
# Steps added below the grid in each round: few at first, since low α cost the most, and a flat
# curve often has its least error at the end by chance.
_EXTENSIONS = (2, 4, 7, 7)
# Two steps of false position place α to about a hundredth, one part of a fine step.
_REFINEMENTS, _PARTS_OF_A_STEP = 2, 24
# Up to this many columns, leaving out a solution's zeros would take longer than it is worth.
_WIDEST_KEPT_WHOLE = 1000


class Curve(NamedTuple):
    """Held-out error along α: its mean and standard deviation over the folds."""

    alpha: Floats
    mean: Floats
    sd: Floats
    folds: int

    def limit(self, rule: str) -> float:
        """The smallest error, plus the rule's margin."""
        best = int(np.argmin(self.mean))
        margin = {"min": 0.0, "1se": 1 / math.sqrt(self.folds)}.get(rule, PAPER_MARGIN)
        # Errors that differ only by rounding are equal.
        return float(self.mean[best] * (1 + 1e-10) + margin * self.sd[best])

    def choose(self, rule: str) -> int:
        """The largest α whose error is within the rule's limit. "auto" has the paper's."""
        return int(np.flatnonzero(self.mean <= self.limit(rule))[-1])

    @property
    def has_turned(self) -> bool:
        """Whether the last error exceeds the minimum by more than the margin of any rule."""
        best = int(np.argmin(self.mean))
        return bool(
            self.mean[-1] > self.mean[best] + self.sd[best] / math.sqrt(min(self.folds, 10))
        )


class InSample(NamedTuple):
    """The fit of all rows at the α that no seed moves: its deviance, and Stein's df."""

    alpha: Floats
    deviance: Floats
    df: Floats


def cross_validate(
    path: Path,
    grid: Sequence[float] | None,
    top: float | None = None,
    is_enough: Callable[[Curve, InSample], bool] = lambda *_: False,
) -> tuple[Curve, InSample]:
    """Cross-validate along α. Without a `grid`, one is placed from the initial fit.

    It ascends to `top`, or else until the curve has turned. It is then extended and refined for
    the paper's rule, unless that much `is_enough`.
    """
    solver, search = path.solver, _CrossValidation(path)
    if grid is not None:
        for alpha in path.between(path.start, grid[0], COARSE):
            path.visit(alpha, solver.fits)
        path.solutions.clear()
        search.score(grid)
    elif top is not None:
        steps = max(math.ceil(math.log(top / path.start, FINE)) + 1, _ROUND)
        for some in np.array_split(np.arange(steps), math.ceil(steps / _ROUND)):
            search.score(path.start * FINE**some)
    else:
        search.score(path.start * FINE ** np.arange(_ROUND))
        search.ascend()
    in_sample = InSample(*np.array(search.in_sample).T)
    if grid is None:
        if not is_enough(search.curve, in_sample):
            search.extend_downward()
            search.refine()
        search.finish()
    solver.release_folds()
    return search.curve, in_sample


class _CrossValidation:
    """The cross-validation curve as it grows, and the folds' solutions along it."""

    def __init__(self, path: Path) -> None:
        self.path, self.solver = path, path.solver
        self.curve = Curve(np.empty(0), np.empty(0), np.empty(0), len(self.solver.folds))
        self._solutions: dict[float, list[_Solution]] = {}
        self._scorer = Scorer(self.solver)
        self._is_empty = False
        self.in_sample: list[tuple[float, float, float]] = []

    def ascend(self) -> None:
        """Raise α in fine steps until the curve has turned or the model is empty."""
        while not (self._is_empty or self.curve.has_turned):
            # With many rows, score each α at once: from products that is free, and IRLS is not.
            steps = _ROUND if self.path.is_affordable or self._scorer.has_read_rows else 1
            self.score(self.curve.alpha[-1] * FINE ** np.arange(1, steps + 1))

    def extend_downward(self) -> None:
        """Add smaller α while the least error is at the lowest one, and edf is below n/2."""
        for steps in _EXTENSIONS:
            mean, lowest = self.curve.mean, float(self.curve.alpha[0])
            if np.argmin(mean) > 0 or mean[0] == mean[-1] or lowest <= self.solver.noise_floor:
                return
            self.path.return_to(lowest)
            if self.solver.edf(lowest) >= self.solver.source.count / 2:
                return
            self.path.restart()
            self.score(lowest * FINE ** np.arange(-steps, 0))

    def refine(self) -> None:
        """Close in on the α where the curve passes the paper's rule's limit, by false position."""
        for _ in range(_REFINEMENTS):
            curve, at = self.curve, self.curve.choose(PAPER_RULE)
            if at + 1 == len(curve.alpha):
                return
            low, high = curve.alpha[at : at + 2]
            # Values lie on a lattice, so that rounding in the errors does not move them.
            parts = round(_PARTS_OF_A_STEP * math.log(high / low, FINE))
            if parts < 2:
                return
            crossing = np.interp(curve.limit(PAPER_RULE), curve.mean[at : at + 2], [0, parts])
            self._return_to(low)
            self.score([low * FINE ** (np.clip(int(crossing), 1, parts - 1) / _PARTS_OF_A_STEP)])

    def finish(self) -> None:
        """Coarse and loose steps until everything is zero, for the plots' sake.

        Under IRLS those would be a third of all work, so the folds go straight to the end.
        """
        path, solver, last = self.path, self.solver, float(self.curve.alpha[-1])
        if not path.is_affordable or self._is_empty:
            return
        self._return_to(last)
        if solver.likelihood.family.is_linear:
            while not self._is_empty:
                self.score(self.curve.alpha[-1] * COARSE ** np.arange(1, _ROUND + 1), loose=True)
            return
        path.finish(last, loose=True)
        if (end := max(path.solutions)) > last:
            solver.join_full()
            self.score([end], loose=True)

    def _return_to(self, alpha: float) -> None:
        for fit, solution in zip(self.solver.fits, self._solutions[alpha], strict=True):
            fit.place(*solution.expanded(self.solver.layout))

    def score(self, alphas: Sequence[float] | Floats, loose: bool = False) -> None:
        """Fit all folds at `alphas`, then score them in one pass."""
        path, solver, curve, coefs = self.path, self.solver, self.curve, []
        for alpha in map(float, alphas):
            solver.workers.report("Cross-validating", path.progress(alpha))
            path.visit(alpha, solver.fits, loose=loose)
            coefs.append([fit.coef for fit in solver.fits])
            if not loose:
                self._solutions[alpha] = [_Solution.of(fit) for fit in solver.fits]
                self.in_sample.append(
                    (alpha, solver.full.present_deviance(), solver.stein_df(alpha))
                )
            elif path.is_empty(solver.fits):
                break
        alphas = alphas[: len(coefs)]
        if alphas[-1] > curve.alpha.max(initial=0):
            self._is_empty = path.is_empty(solver.fits)
        errors, weight = self._scorer.errors(np.array(coefs).swapaxes(0, 1))
        errors, share = np.minimum(errors, 1e150), weight / weight.sum()
        mean = share @ errors
        sd = np.sqrt(share @ (errors - mean) ** 2 * curve.folds / max(curve.folds - 1, 1))
        new = np.array(alphas, dtype=float), mean, sd
        grid, mean, sd = (np.concatenate(pair) for pair in zip(curve[:3], new, strict=True))
        order = np.argsort(grid)
        self.curve = Curve(grid[order], mean[order], sd[order], curve.folds)


class _Solution(NamedTuple):
    """A fit's non-zero coefficients and prior variances."""

    columns: Integers | slice
    coef: Floats
    blocks: Integers | slice
    variance: Floats

    @classmethod
    def of(cls, fit: FoldState) -> _Solution:
        if fit.layout.width <= _WIDEST_KEPT_WHOLE:
            return cls(slice(None), fit.coef, slice(None), fit.variance.copy())
        (columns,), (blocks,) = fit.coef.nonzero(), fit.variance.nonzero()
        return cls(columns, fit.coef[columns], blocks, fit.variance[blocks])

    def expanded(self, layout: Layout) -> tuple[Floats, Floats]:
        coef, variance = np.zeros(layout.width), np.zeros(len(layout.size))
        coef[self.columns], variance[self.blocks] = self.coef, self.variance
        return coef, variance


def climb(path: Path, alpha: float) -> None:
    """Reach a given α the way cross-validation would, so that both give the same fit."""
    solver = path.solver
    if alpha >= path.alpha_max and solver.likelihood.family.is_linear:
        # From all zeros Algorithm 1 stays there, whatever a denser start would find.
        for step in path.between(path.start, alpha, COARSE):
            path.visit(step)
        solver.full.clear()
    else:
        for step in path.between(path.start, alpha, FINE):
            solver.workers.report("Tracing the path", path.progress(step))
            path.visit(step)
    path.visit(alpha)
