"""A term as the formula states it, before the data are seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

from .._data.expression import Expression, Role, VariableSpec


class Coding(IntEnum):
    """Which levels of a factor in a random slope get a column."""

    CONTRASTS = 0  # all but the reference level
    FULL = 1
    FULL_IF_FIRST = 2  # the first such factor of a bar takes the place of its intercept


class Bar(NamedTuple):
    """What a random effect knows of the bar, such as `(x | g)`, that it was written in.

    Attributes
    ----------
    number, size
        What names the bar with these groups, and how many effects it has.
    codings
        For each variable of the effect's slope, how it is coded if it is a factor.
    """

    number: int
    size: int
    has_intercept: bool
    is_correlated: bool
    codings: tuple[Coding, ...]

    @property
    def bundle(self) -> int:
        """The number that its correlated effects share. 0 if they are independent."""
        return self.number if self.is_correlated and self.size > 1 else 0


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
    is_fixed
        Whether all its columns stay, without a penalty.
    notes
        What the summary says of how it was read. Terms with the same note are listed together.
    is_held
        Whether its curves stay level beyond the fitted range.
    component
        The basis that it has grown to, which then takes the place of `knots`.
    bar, slope_names
        For a random effect in lme4's spelling: its bar, and the spelling of its slope's variables.
    levels, whole_label
        For one column of a factor that is a random slope: each factor's place and code, and the
        label by which `keep` names all the columns.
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
    bar: Bar | None = None
    slope_names: tuple[str, ...] = ()
    levels: tuple[tuple[int, int], ...] = ()
    whole_label: str = ""
    is_fixed: bool = False
    notes: tuple[str, ...] = ()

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
    role: Role = "level" if expression.node[0] == "cut" else "either"
    text, variables = expression.text, (VariableSpec(expression, role),)
    return TermSpec(None, text, variables, names=(text,), references=(None,), implied=implied)
