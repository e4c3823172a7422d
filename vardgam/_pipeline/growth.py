"""More knots for the terms that need them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from .._checks.basis import check_basis
from .._data.memory import MemoryStore
from .._fitted.model import FittedModel
from .._formula.specs import TermSpec
from .._report.wording import brief_list
from .read import Data

# A basis doubles at most so often. Beyond that, a wiggle is more likely a jump or dependent noise.
_MOST_DOUBLINGS = 2

Pilot = Callable[[Sequence[TermSpec]], tuple[FittedModel, list[str]]]


def with_enough_knots(
    data: Data, averages: bool, pilot_of: Pilot
) -> tuple[list[TermSpec], FittedModel, list[str]]:
    """The formula's terms as this posterior wants them, their pilot, and the notes on them."""
    grown = specs = [replace(term.spec, is_held=averages) for term in data.plan.terms]
    pilot, notes = pilot_of(specs)
    for _ in range(_MOST_DOUBLINGS if averages else 0):
        if (finer := _with_more_knots(data, pilot, grown)) == grown:
            break
        pilot, grown = pilot_of(finer)[0], finer
    if labels := [new.label for new, old in zip(grown, specs, strict=True) if new is not old]:
        notes = [*notes, f"Given more knots, as check_basis() advised: {brief_list(labels)}"]
    return grown, pilot, notes


def _with_more_knots(data: Data, pilot: FittedModel, specs: list[TermSpec]) -> list[TermSpec]:
    """Twice the columns for each term that needs more, unless the formula gives its k."""
    if not any(spec.may_grow for spec in specs):
        return specs
    store = data.store
    rows = store.part if pilot.ar1 and isinstance(store, MemoryStore) else None
    flagged = {check.label for check in check_basis(pilot, rows) if check.flagged}
    labels, found = [term.label for term in pilot.design.terms], []
    for spec, own in zip(specs, data.plan.spans, strict=True):
        grows = spec.may_grow and flagged.intersection(labels[own])
        knots = tuple(round(count * 2 ** (1 / len(spec.knots))) for count in spec.knots)
        found.append(replace(spec, knots=knots) if grows else spec)
    return found
