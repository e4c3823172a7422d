"""Effects of several terms at once: a whole `te`, a level's curve at its height, a difference."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._data.columns import parse
from .._formula.tokens import canonical_label
from .._linalg.compiled import Floats
from .._terms.axes import Points
from .._terms.term import Term
from .effects import TermEffect
from .model import FittedModel


@dataclass(frozen=True, eq=False)
class _WholeSurface(TermEffect):
    """An interaction of two variables, with the terms of each alone."""

    margins: tuple[Term, ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.term, *self.margins

    @property
    def label(self) -> str:
        return "te" + self.term.label.removeprefix("ti")

    def _columns(self, points: Points, derivative: int) -> tuple[Any, Floats]:
        parts = [super()._columns(points, derivative)]
        for term in self.margins:
            at = points[self.term.arguments.index(term.arguments[0])]
            parts.append(TermEffect(self.fitted, term)._columns([at], 0))
        return _side_by_side(parts)


@dataclass(frozen=True, eq=False)
class LevelCurve(TermEffect):
    """A curve of `by`, plus its level's effect in `factor` if the model has that term."""

    factor: Term | None

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.term,) if self.factor is None else (self.term, self.factor)

    @classmethod
    def of(cls, fitted: FittedModel, term: Term) -> LevelCurve:
        design = fitted.design
        by = design.components[term.component].by
        assert by is not None
        node = design.variables[by].expression.node
        factors = (t for t in design.terms if _is_main_effect(fitted, t))
        own = (t for t in factors if design.variables[t.arguments[0]].expression.node == node)
        return cls(fitted, term, next(own, None))

    def height(self, count: int) -> tuple[Any, Floats]:
        assert self.factor is not None
        variables, at = self.fitted.design.variables, np.full(count, self.term.part, dtype=np.int32)
        if not variables[self.factor.arguments[0]].has_levels:
            # A Boolean, or a number such as 0 or 1, can be a line in one term and levels in `by`.
            name = variables[self.component.by or 0].levels[self.term.part]
            at = np.full(count, {"False": 0.0, "True": 1.0}.get(name, parse([name])[0]))
        return TermEffect(self.fitted, self.factor)._columns([at], 0)

    def _columns(self, points: Points, derivative: int) -> tuple[Any, Floats]:
        own = super()._columns(points, derivative)
        return own if self.factor is None else _side_by_side([own, self.height(len(points[0]))])


@dataclass(frozen=True, eq=False)
class Difference(LevelCurve):
    """One level's curve less that of `reference`, heights included."""

    reference: Term

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.term, self.reference, *super().terms[1:]

    def _columns(self, points: Points, derivative: int) -> tuple[Any, Floats]:
        other, count = LevelCurve(self.fitted, self.reference, self.factor), len(points[0])
        columns, centre = TermEffect._columns(other, points, 0)
        parts = [TermEffect._columns(self, points, 0), (-columns, -centre)]
        if self.factor is not None:
            (own, centre), (theirs, _) = self.height(count), other.height(count)
            parts.append((own - theirs, 0 * centre))
        return _side_by_side(parts)


def _is_main_effect(fitted: FittedModel, term: Term) -> bool:
    """Whether it is a factor, or a line or curve in one number."""
    if len(term.arguments) != 1:
        return False
    component = fitted.design.components[term.component]
    is_number = fitted.design.variables[term.arguments[0]].kind == "number"
    return term.has_role("level") or (is_number and component.by is None)


def effect_of(fitted: FittedModel, label: object, scale: str) -> TermEffect:
    """The effect that a label stands for. "te(a, b)" is ti(a, b) with s(a) and s(b)."""
    design = fitted.design
    if canonical_label(str(label)).startswith("te(") and label not in [
        term.label for term in design.terms
    ]:
        term = design.term("ti" + str(label).strip().removeprefix("te"))
        margins = (design.terms[at] for at in design.structure.margins[design.terms.index(term)])
        by = design.components[term.component].by
        alone = [
            each
            for each in margins
            if len(each.arguments) == 1 and each.arguments[0] in term.arguments
            if design.components[each.component].by == by and (by is None or each.part == term.part)
        ]
        return _WholeSurface(fitted, term, tuple(alone))
    return on_scale(fitted, design.term(label), scale)


def on_scale(fitted: FittedModel, term: Term, scale: str) -> TermEffect:
    """On the scale of the response, a level's curve is drawn at that level's height."""
    if scale == "response" and fitted.design.components[term.component].by_levels:
        return LevelCurve.of(fitted, term)
    return TermEffect(fitted, term)


def _side_by_side(parts: list[tuple[Any, Floats]]) -> tuple[Any, Floats]:
    columns, centres = zip(*parts, strict=True)
    return sparse.hstack(columns, "csr"), np.concatenate(centres)
