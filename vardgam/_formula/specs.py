"""A term as the formula states it, before the data are seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._data.expression import Expression, VariableSpec


@dataclass(frozen=True, eq=False)
class TermSpec:
    """What a formula asks for in one term.

    Attributes
    ----------
    kind
        The class that makes the term. None for an offset, and for a *product*: a plain variable,
        a factor or an interaction of those, whose class depends on what the data hold.
    variables
        Its arguments, `by` apart.
    knots
        The size of the basis in each variable, where there is one.
    options
        Whatever else the kind has read.
    names, references
        For each variable of a product: its spelling, and the level that treatment coding leaves
        out, if one is named.
    implied
        Whether `.`, `s(.)` or `te` brought it in, so that an explicit term outranks it.
    may_grow
        Whether `knots` is a default, which more may replace.
    is_held
        Whether its curves stay level beyond the fitted range.
    component
        The basis that it has grown to, which then takes the place of `knots`.
    """

    kind: type[Any] | None
    label: str
    variables: tuple[VariableSpec, ...]
    knots: tuple[int, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    by: VariableSpec | None = None
    names: tuple[str, ...] = ()
    references: tuple[str | None, ...] = ()
    implied: bool = False
    is_offset: bool = False
    may_grow: bool = False
    is_held: bool = False
    component: Any = None

    @property
    def is_product(self) -> bool:
        return bool(self.names)

    @property
    def expressions(self) -> list[Expression]:
        """The expressions of its variables and of its `by`."""
        return [each.expression for each in (*self.variables, self.by) if each]

    @property
    def identity(self) -> tuple[Any, ...]:
        """A key that is equal for two statements of one term, whatever their options."""
        parts = frozenset((each.expression.node, each.role == "level") for each in self.variables)
        return self.kind, self.is_offset, parts, self.by and self.by.expression.node

    def with_by(self, by: VariableSpec | None) -> TermSpec:
        """The same term once per level of `by`, or multiplied by it."""
        if by is None:
            return self
        return replace(self, by=by, label=f"{self.label}:{by.expression.text}")


def bare_term(expression: Expression, implied: bool = False) -> TermSpec:
    """A bare variable: a line if it holds numbers, and a factor if it holds levels."""
    text, variables = expression.text, (VariableSpec(expression, "either"),)
    return TermSpec(None, text, variables, names=(text,), references=(None,), implied=implied)
