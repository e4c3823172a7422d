"""Refits in a `ProfiledFamily`, whose nuisance parameters take part of the information."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from .. import _limits
from .._engine.irls import MAX_HALVINGS, MAX_STEPS, Linearised, Problem
from .._engine.likelihood import Likelihood
from .._engine.source import Batch, Source
from .._families.family import Sums
from .._families.profiled import ProfiledFamily
from .._linalg.compiled import Flags, Floats
from .._linalg.least_squares import LeastSquares
from ..errors import VardError
from .posterior import Posterior, Refit

# The cells that a family's `regression` should have at most, since it is saved: 8 MB.
_MOST_CELLS = 1_000_000
# The last step is still taken, which leaves about the square of this. Where the likelihood has no
# maximum, going on would lose the information in rounding, and give errors that look precise.
_LEAST_TOLERANCE = 1e-6
# After a step of so many squared standard errors, the next is likely to be the last.
_LAST_BUT_ONE = 10.0


def profiled(
    problem: Problem,
    likelihood: Likelihood,
    start: Floats,
    solve: Callable[[LeastSquares], Posterior],
    tolerance: float,
    selected: Flags | None = None,
) -> Refit:
    """Newton's method on the profile likelihood, as `reweighted` is on a plain one.

    If `solve` uses only the `selected` blocks and rows are dear, the long steps build no others.
    """
    if selected is not None and problem.whole is None and problem.source.at_hand is None:
        used = abs(problem.layout.matrix) @ (1.0 * selected[problem.layout.owner])
        narrow = replace(problem, source=cast(Source, _Narrow(problem.source, used)))
        posterior, likelihood = _newton(narrow, likelihood, start, solve, _LAST_BUT_ONE)[:2]
        start = posterior.coef
    return _newton(problem, likelihood, start, solve, tolerance)


@dataclass(frozen=True)
class _Narrow:
    """A source whose rows may lack the groups of raw columns in which `used` is all 0."""

    source: Source
    used: Floats
    at_hand = None

    def total(self, task: Callable[[Batch], Any]) -> Any:
        return self.source.total(partial(_narrowly, self.used, task))

    def total_at(self, raw: Floats, task: Callable[[Floats, Batch], Any]) -> Any:
        return self.source.total_at(raw, task)


def _narrowly(used: Floats, task: Callable[[Batch], Any], batch: Batch) -> Any:
    return task(replace(batch, build=lambda _: batch.rows_for(used)))


def _newton(
    problem: Problem,
    likelihood: Likelihood,
    start: Floats,
    solve: Callable[[LeastSquares], Posterior],
    tolerance: float,
) -> Refit:
    layout = problem.layout

    def best_at(coef: Floats) -> tuple[Likelihood, float]:
        best = likelihood.with_best_shape(problem.source, raw := layout.raw(coef))
        total, unknown = best.total(problem.source, raw), Sums(0, 1.0, 0.0, 0.0)
        return best, -2 * best.family.log_likelihood(total, unknown)

    point = start
    likelihood, deviance = best_at(point)
    for _ in range(MAX_STEPS):
        working = problem.linearise(likelihood, point).working
        working, likelihood = without_nuisance(problem, likelihood, working, point)
        linearised, posterior = Linearised(working, deviance, point), solve(working)
        point = posterior.coef
        if linearised.distance(layout, point) <= max(tolerance, _LEAST_TOLERANCE):
            return Refit(posterior, best_at(point)[0], linearised)
        for halvings in range(MAX_HALVINGS):
            trial, deviance = best_at(point)
            if deviance <= linearised.worst_deviance(layout, point, 0.5**halvings):
                break
            point = linearised.halfway(point)
        likelihood = trial
    return Refit(replace(posterior, converged=False), likelihood, linearised)


def without_nuisance(
    problem: Problem,
    likelihood: Likelihood,
    working: LeastSquares,
    point: Floats,
    integrated: Callable[[Floats], Floats] | None = None,
) -> tuple[LeastSquares, Likelihood]:
    """The working problem less the information that the nuisance parameters take from the fixed
    columns; and the likelihood with their `regression`. They must be at their best at `point`.

    `integrated` turns the root of what they take from all raw columns into that of what they take
    from the fixed ones once the random effects are integrated out.
    """
    family, layout = likelihood.family, problem.layout
    assert isinstance(family, ProfiledFamily)
    width = layout.groups.width if integrated else layout.groups.fixed_width
    likelihood = replace(
        likelihood, family=(family := family.within(_MOST_CELLS // layout.groups.width))
    )
    if 64.0 * family.shared_width * width > _limits.memory():
        raise VardError(
            f"The {family.title} model's {family.shared_width // 2:,} strata or levels beside "
            f"{width:,} columns would not fit in memory. Merge some, or use fewer terms."
        )
    raw = layout.raw(point)
    root, table = family.profile(problem.total(partial(_shared, likelihood, raw, width)))
    # Their common shift is the intercept, which the working problem has already.
    shift = root[:, 0] / np.linalg.norm(root[:, 0])
    root -= np.outer(shift, shift @ root)
    family = replace(family, regression=np.pad(table, ((0, 0), (0, layout.groups.width - width))))
    working = working.less(integrated(root) if integrated else root, raw)
    return working, replace(likelihood, family=family)


def _shared(likelihood: Likelihood, raw: Floats, width: int, batch: Batch) -> Floats:
    family, rows = likelihood.family, batch.rows
    assert isinstance(family, ProfiledFamily)
    sums, mean = np.zeros((family.shared_width, width)), likelihood.mean(batch, rows.times(raw))
    for label, value in family.shared(batch.y, mean, batch.weight):
        rows.add_by_label(label, value, sums)
    return sums
