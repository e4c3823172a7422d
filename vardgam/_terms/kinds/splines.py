"""What smooths and surfaces share: the B-splines of one variable."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import _limits
from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._linalg.compiled import Floats
from ..._record import are_numbers, is_array, require
from ..._splines.bspline import BSplines
from ..._splines.knots import knots_beside_gaps, quantile_knots
from ..resolved import ResolvedTerm

# A line and a bend need three knots. A cycle's last knot is its first, so it needs one more.
FEWEST_KNOTS, FEWEST_CYCLIC_KNOTS = 3, 4
# A far-out code counts as this share of the span beyond the other values: apart, yet in reach.
_CODE_MARGIN = 0.5
# An interval with this share of the span is eight times as long as all others together.
_LOPSIDED = 8 / 9
# mgcv's other bases for one variable, and which of ours stands in for each.
_STAND_INS = {**dict.fromkeys(("tp", "ts", "ps", "bs", "cs", "ad"), "cr"), "cp": "cc"}
_TITLES = {"cr": "natural cubic regression spline", "cc": "cyclic cubic regression spline"}


def read_basis(given: object) -> tuple[bool, tuple[str, ...]] | None:
    """Whether a `bs` is cyclic, and a note if another basis stands in. None if it is unknown."""
    if (basis := _STAND_INS.get(str(given), str(given))) not in _TITLES:
        return None
    note = f'Fitted with a {_TITLES[basis]} (bs="{basis}") in place of bs="{given}"'
    return basis == "cc", (note,) * (basis != given)


def learn_splines(term: ResolvedTerm, argument: int, sample: Values, notes: list[str]) -> BSplines:
    """Knots at the quantiles of one of a term's arguments."""
    position, count = term.numbers[argument], term.spec.knots[argument]
    variable, options = term.variables[position], term.spec.options
    low, span = variable.low, variable.high - variable.low or 1.0
    if (period := options["period"][argument]) is not None:
        low, span = low if period[0] is None else period[0], period[1]
    cyclic, ordinary = options["cyclic"][argument], term.ordinary and term.ordinary[argument]
    bends_on = options.get("straight_ends", False)
    ordinary = None if bends_on else ordinary
    if ordinary and not cyclic:
        margin = _CODE_MARGIN * (ordinary[1] - ordinary[0])
        low = max(variable.low, ordinary[0] - margin)
        span = min(variable.high, ordinary[1] + margin) - low
    splines = BSplines(np.empty(0), low, span, cyclic, bool(ordinary) and not cyclic)
    splines = replace(splines, held=term.spec.is_held and not (cyclic or bends_on))
    place = knots_beside_gaps if splines.held else quantile_knots
    knots = place(splines.scaled(sample[position]), count)
    if splines.cyclic and len(knots) < FEWEST_CYCLIC_KNOTS:
        knots = np.linspace(0, 1, FEWEST_CYCLIC_KNOTS)
    name = variable.expression.text
    if variable.high == variable.low:
        notes.append(f"{term.label} is zero: {name} is constant, with a single value.")
    elif len(knots) == 2:
        notes.append(f"{term.label} can only be linear in {name}, which has 2 distinct values.")
    elif len(knots) < count:
        notes.append(
            f"{term.label} has {len(knots)} knots, not {count}: "
            f"{name} has too few distinct values for more."
        )
    return replace(splines, knots=knots)


def drawn_in(
    variables: Sequence[int], splines: Sequence[BSplines]
) -> dict[int, tuple[float, float]]:
    pairs = zip(variables, splines, strict=True)
    return {at: (each.low, each.low + each.span) for at, each in pairs if each.clipped}


def over(variable: Variable, splines: BSplines) -> Variable:
    """The variable, with its range narrowed to that of the splines if they clip far-out codes."""
    if not splines.clipped:
        return variable
    return replace(variable, low=splines.low, high=splines.low + splines.span)


def differences(splines: BSplines) -> Floats:
    """The first-difference matrix of the B-spline coefficients."""
    return np.diff(np.eye(splines.size), axis=0)


def is_lopsided(splines: BSplines) -> bool:
    return bool(np.diff(splines.knots).max() > _LOPSIDED) and len(splines.knots) > FEWEST_KNOTS


def subdivided(splines: BSplines, factor: int) -> BSplines:
    """The same splines with each interval cut into `factor`."""
    steps = np.arange(len(splines.knots))
    between = np.arange(steps[-1] * factor + 1) / factor
    return replace(splines, knots=np.interp(between, steps, splines.knots))


def check_splines(splines: BSplines) -> None:
    knots = splines.knots
    require(is_array(knots, len(knots)) and 2 <= len(knots) <= _limits.KNOTS, "a set of knots")
    require(isinstance(splines, BSplines) and (np.diff(knots) > 0).all(), "a set of knots")
    require(knots[0] == 0 and knots[-1] == 1, "a set of knots")
    require(
        are_numbers(splines.low, splines.span) and 0 < splines.span < math.inf, "a set of knots"
    )
