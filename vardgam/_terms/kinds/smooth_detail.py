"""More knots for a smooth, placed where its curve is rough, and that roughness as its prior."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _limits
from ..._linalg.compiled import Floats
from ..._splines.bspline import BSplines
from ..._splines.knots import filled_up, finer_knots, spaced_knots
from ..._splines.roughness import beside, learn_roughness, least_cost
from ..._splines.standardise import from_bends
from ..detail import Detail
from .splines import FEWEST_CYCLIC_KNOTS

# The knots to look for detail on, at first. Later each interval is cut in two or more.
_FINE_KNOTS = 100
# With so many knots for each degree of freedom, more would change nothing.
_KNOTS_PER_EDF = 2.0


class Refined(NamedTuple):
    """Splines with the τ² of each interval, and what they gain in -2 log evidence."""

    splines: BSplines
    variance: Floats
    gain: float


def finest_splines(splines: BSplines, variance: Floats, x: Floats, most: int) -> BSplines:
    """On up to about `most` knots, among which are its own. `x` is a sample of its variable."""
    count, x = min(max(_FINE_KNOTS, 3 * len(splines.knots)), most), splines.scaled(x[~np.isnan(x)])
    return replace(splines, knots=finer_knots(splines.knots, x, count, variance))


def refine(splines: BSplines, finest: BSplines, detail: Detail) -> Refined | None:
    """None where the rows can tell nothing of a curve."""
    if not detail.curve.size or len(finest.knots) < FEWEST_CYCLIC_KNOTS:
        return None
    within, sd = splines.within(finest), np.sqrt(detail.noise)
    gram = detail.gram / sd / sd[:, None]
    rows, score = gram.diagonal(), detail.score / detail.noise + gram @ within @ detail.coef
    gram, score = beside(from_bends(finest.knots, finest.cyclic)[0], gram, score)
    curve = within @ detail.curve
    before = least_cost(curve.T @ gram @ curve, score @ curve)[0]
    rough = learn_roughness(finest.knots, finest.cyclic, gram, score, rows)
    # A spline's degrees of freedom grow as the fifth root of the rows.
    wanted = _KNOTS_PER_EDF * rough.edf * detail.multiple**0.2
    while (kept := spaced_knots(finest.knots, splines.knots, wanted)).sum() > _limits.KNOTS:
        wanted = 0.9 * wanted
    knots = finest.knots[kept]
    total = np.add.reduceat(rough.variance * np.diff(finest.knots), np.flatnonzero(kept)[:-1])
    variance = total / np.diff(knots) / total.sum()
    return Refined(replace(splines, knots=knots), variance, before - rough.cost)


def on_knots(splines: BSplines, variance: Floats | None, count: int) -> tuple[BSplines, Floats]:
    """With that many knots, as all levels of a `by` must have, and the same roughness."""
    knots = filled_up(splines.knots, count)
    own = np.ones(len(splines.knots) - 1) if variance is None else variance
    return replace(splines, knots=knots), own[splines.knots.searchsorted(knots[1:]) - 1]
