"""More knots for the terms that need them, found from the residuals of the initial fit.

A term that has a curve already needs little evidence, since more knots cost it only time. Any
other needs enough that noise seldom gives one among all such terms a wiggle.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import _limits
from .._engine.solver import form_bytes
from .._report.wording import GIVEN_MORE_KNOTS, STILL_TOO_COARSE, brief_list
from .._terms.kind import TermKind
from .._terms.plan import TermPlan
from .._terms.raw import groups_of
from .misfit import details, screen_bins
from .start import Start

# Each round can double the knots where a curve is rough, and costs a new start.
_MOST_ROUNDS = 3
# With more degrees of freedom than this in the initial fit, a term clearly has a curve.
_CURVED_EDF = 5.0
# Some bias is too slight to detect, and yet spoils a band. A curve with more degrees of freedom
# than the first has it in sparse tails, and one with fewer than the second to spare, everywhere.
_CRAMPED_EDF, _LEAST_SPARE_EDF = 6.5, 0.02
# For the curved terms and for the others: the screen's level, which they share, and the least gain
# in -2 log evidence.
_CURVED_LEVEL, _OTHERS_LEVEL = 0.6, 0.1
_CURVED_GAIN, _OTHERS_GAIN = 1.0, 7.0
# No more terms get a closer look in one round.
_MOST_SUSPECTS = 40


def grow(
    plan: TermPlan, start_of: Callable[[TermPlan], Start], trial: Start | None, rows: int
) -> tuple[TermPlan, Start, list[str]]:
    """The plan with bases that are fine enough, the start of its fit, and notes on them.

    A `trial` on a sample of the `rows` finds clear detail first, which spares a start on all.
    """
    grown = dict[int, TermKind]()
    if trial is not None:
        grown = _refinements(trial, plan, rows / trial.path.solver.source.count)
        plan = _with(plan, grown := grown if _has_room(trial, grown) else {})
    start = start_of(plan)
    notes, lacking = list(start.prepared.notes), dict[int, TermKind]()
    for rounds in range(_MOST_ROUNDS + 1):
        if not (lacking := _refinements(start, plan)):
            break
        if rounds == _MOST_ROUNDS or not _has_room(start, lacking):
            break
        grown |= lacking
        del start  # its cross-products can be large
        start = start_of(plan := _with(plan, lacking))
    for sentence, components in ((GIVEN_MORE_KNOTS, grown), (STILL_TOO_COARSE, lacking)):
        if labels := [plan.placement[at][0].label for at in sorted(components)]:
            notes.append(f"{sentence}: {brief_list(labels)}")
    return plan, start, notes


def _with(plan: TermPlan, components: dict[int, TermKind]) -> TermPlan:
    own = {plan.placement[at][0]: component for at, component in components.items()}
    specs = [replace(t.spec, component=own[t]) if t in own else t.spec for t in plan.terms]
    return plan.revised(specs, ())


def _refinements(start: Start, plan: TermPlan, multiple: float = 1.0) -> dict[int, TermKind]:
    """A richer basis for each component that needs one, for a `multiple` of the start's rows."""
    design, path = start.prepared.design, start.path
    growing = [at for at, (term, *_) in enumerate(plan.placement) if term.spec.may_grow]
    if design.absorbed:
        curved = {term.component for term in design.terms if term.has_role("curve")}
        growing = [at for at in growing if at in curved]
    if not growing or path.is_exact:
        return {}
    edf = np.bincount(
        design.layout.group, design.layout.total(path.initial_edf), len(plan.placement) + 1
    )[1:]
    is_curved = edf > _CURVED_EDF * np.array([max(each.by_levels, 1) for each in design.components])
    axes = [at for at in growing if design.components[at].is_one_axis]
    p_values = screen_bins(start, axes) if axes else {}
    # A curve that has been refined shows more detail only if its screen says so clearly.
    is_curved &= [term.spec.component is None for term, *_ in plan.placement]
    levels = np.where(
        is_curved, _CURVED_LEVEL / max(is_curved.sum(), 1), _OTHERS_LEVEL / len(growing)
    )
    suspects = [at for at in sorted(axes, key=p_values.__getitem__) if p_values[at] < levels[at]]
    sample = start.prepared.data.response_scan.sample.values
    spare = (
        np.bincount(design.layout.group, design.layout.size, len(edf) + 1)[1:] - edf
    ) / multiple
    halved = {
        at: design.components[at].halved(sample, only_long=spare[at] > _LEAST_SPARE_EDF)
        for at in axes
        if edf[at] > _CRAMPED_EDF
    }
    refined = {at: each for at, each in halved.items() if each is not None}
    # A surface can mimic its margins, so it waits until they have their knots.
    for chosen in (suspects, [at for at in growing if at not in p_values]):
        finest = {at: design.components[at].finest(sample) for at in chosen[:_MOST_SUSPECTS]}
        usable = {at: each for at, each in finest.items() if each is not None}
        for at, own in (details(start, usable) if usable else {}).items():
            gain = _OTHERS_GAIN + 2 * math.log(len(growing) * len(own))
            gain = _CURVED_GAIN if is_curved[at] and at in p_values else gain
            own = [each._replace(multiple=multiple) for each in own]
            if better := design.components[at].refined(usable[at], own, gain):
                refined[at] = better
        if refined:
            return refined
    return {}


def _has_room(start: Start, refined: dict[int, TermKind]) -> bool:
    """Whether the design would still take well under the memory that it may."""
    components = [refined.get(at, each) for at, each in enumerate(start.prepared.design.components)]
    source = start.path.solver.source
    sizes = form_bytes(groups_of(components), source.count, source.folds)
    return sizes[start.prepared.by_columns] < _limits.memory() / 4
