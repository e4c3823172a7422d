"""The records of a design. Each kind of term states that of its own components."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._linalg.layout import Block
from .._record import Record, require
from .._splines.bspline import BSplines
from .._splines.thin_plate import ThinPlate
from .._terms.design import Design
from .._terms.kinds import KINDS
from .._terms.kinds.smooth_levels import LevelSplines
from .._terms.term import Term, TermBlock
from ..errors import VardError

COMPONENT_RECORD_NAMES: dict[type, str] = {kind: kind.record[0] for kind in KINDS}
_KIND_RECORDS = {
    kind.name: Record(kind, f"{kind.record[1]} usual", **kind.record[2]) for kind in KINDS
}


class _DesignRecord(Record):
    def fields_of(self, value: Any) -> dict[str, Any]:
        for term in value.terms:
            if (kind := type(value.components[term.component])) not in KINDS:
                raise VardError(
                    f"This model cannot be saved or pickled: {term.label} is of a kind of term "
                    f"from outside vardgam ({kind.__name__}), and a model file holds no code. "
                    "Save its predictions or tables instead."
                )
        return super().fields_of(value)

    def build(self, fields: dict[str, Any]) -> Design:
        """Build a design. Kinds can share a record, so a component takes its terms' kind."""
        design = super().build(fields)
        components = list(design.components)
        for term in design.terms:
            require(type(term.component) is int and 0 <= term.component < len(components), "a term")
            record, read = _KIND_RECORDS[term.kind_name], components[term.component]
            names = COMPONENT_RECORD_NAMES
            require(names[type(read)] == names[record.kind], "a term")
            components[term.component] = record.build(record.fields_of(read))
        return replace(design, components=tuple(components))


DESIGN_RECORDS: dict[str, Record] = {
    "design": _DesignRecord(
        Design, "variables components terms response offsets given_offset raw_axes absorbed strata"
    ),
    **{COMPONENT_RECORD_NAMES[record.kind]: record for record in _KIND_RECORDS.values()},
    "splines": Record(BSplines, "knots low span cyclic clipped held"),
    "thin_plate": Record(ThinPlate, "centre span knots transform"),
    "level_splines": Record(LevelSplines, "low high own"),
    "term": Record(
        Term, "label kind component part arguments pieces", kind="kind_name", pieces="blocks"
    ),
    "piece": Record(TermBlock, "block role name unit mean shares required"),
    "block": Record(Block, "first transform centre kept companion", kept="unpenalised"),
}
