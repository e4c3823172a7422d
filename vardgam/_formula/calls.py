"""A call such as `s(x, k=5)`: its arguments and options, for a kind of term to read."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._data.columns import level_key
from .._data.expression import Expression, Role, VariableSpec
from .._data.level_order import LevelOrder
from .._data.vocabulary import COMPARISONS
from ..errors import VardError, _listing, _suggest
from . import elsewhere
from .specs import Coding, TermSpec, bare_term
from .syntax import Atom

_FACTOR_CALLS = ("C", "factor", "as.factor")
RESPONSE_FACTORS = (*_FACTOR_CALLS, "ordered", "as.ordered")
_FLAG_OPERATIONS = {*COMPARISONS, "logical_and", "logical_or", "logical_not", "isin", "isna"}


class Call:
    """`name(*arguments, **options)`. Arguments and options are syntax, which is never run."""

    def __init__(self, atom: Atom, name: str, tree: ast.Call) -> None:
        self.atom, self.name, self.arguments = atom, name, tree.args
        self.options = {keyword.arg: keyword.value for keyword in tree.keywords}
        self.known: set[str] = {"by"}

    @classmethod
    def of(cls, atom: Atom, tree: ast.expr) -> Call | None:
        if isinstance(tree, ast.Call) and (name := atom.name(tree.func)) is not None:
            return cls(atom, name, tree)
        return None

    def error(self, cause: str) -> VardError:
        return self.atom.error(cause)

    def allow(self, *known: str) -> None:
        """Refuse any other option."""
        self.known.update(known)
        for name in self.options:
            if name not in known:
                offer = f" The options are {_listing(known)}." if known else ""
                hint = elsewhere.TERM_OPTIONS.get(str(name)) or _suggest(name, known)
                raise self.error(f"there is no option {name!r}.{hint}{offer}")

    def option(self, name: str, default: Any = None) -> Any:
        self.known.add(name)
        return self.atom.option(self.options[name]) if name in self.options else default

    def knots(self, value: Any, fewest: int, most: int) -> int:
        """`value`, if it will do as k."""
        if isinstance(value, bool) or not isinstance(value, int | float) or value % 1 != 0:
            raise self.error(f"k must be a whole number; got {value!r}")
        if value < fewest:
            raise self.error(f"k must be at least {fewest}. For a straight line, leave out the s()")
        if value > most:
            raise self.error(f"k is above the limit of {most} knots. Use a smaller k")
        return int(value)

    def sized(self, spec: TermSpec) -> TermSpec:
        """`spec` under `k` and `fx`. Its basis may grow unless one of them fixes it."""
        if (is_fixed := self.option("fx", False)) not in (True, False):
            raise self.error(f"fx must be True or False; got {is_fixed!r}")
        may_grow = not (is_fixed or "k" in self.options)
        return replace(spec, may_grow=may_grow, is_fixed=bool(is_fixed))

    def number(self, argument: ast.expr) -> VariableSpec:
        """An argument that must hold numbers."""
        if _factor_call(self.atom, argument):
            raise self.error('a factor has no curve. Write C(g), or s(g, bs="re")')
        return VariableSpec(self.atom.expression(argument), "number")

    def two_numbers(self) -> tuple[VariableSpec, VariableSpec]:
        if len(self.arguments) != 2:
            raise self.error(f"{self.name}() takes two variables. Write s(x) for one")
        if any(isinstance(each, ast.Constant) for each in self.arguments):
            raise self.error("a number is no variable. For more knots, write s(x, k=20)")
        across, up = map(self.number, self.arguments)
        if across.expression.node == up.expression.node:
            raise self.error("its two variables are the same. Write s(x) for one")
        return across, up

    def holds_levels(self, argument: ast.expr) -> bool:
        """Whether an argument is a `C(...)`, or a column of anything but numbers and times."""
        if _factor_call(self.atom, argument):
            return True
        expression = self.atom.expression(argument)
        kind = self.atom.scope.table.kind(expression.columns[0]) if expression.is_column else ""
        return kind in ("text", "category") or expression.node[0] == "cut"

    def group(self, argument: ast.expr) -> VariableSpec:
        """An argument that holds levels, of which new rows may bring new ones."""
        return VariableSpec(grouping(self.atom, argument), "group")

    def slope(self, argument: ast.expr, coding: Coding) -> TermSpec:
        """An argument of a random slope, as a term of one variable: numbers, or levels.

        A Boolean that needs only the contrast of True with False is a number.
        """
        if call := _factor_call(self.atom, argument):
            return _factor(call)
        expression = self.atom.expression(argument)
        role: Role = "either"
        kind = self.atom.scope.table.kind(expression.columns[0]) if expression.is_column else ""
        if kind == "flag" or expression.node[0] in _FLAG_OPERATIONS:
            role = "number" if coding is Coding.CONTRASTS else "level"
        elif kind in ("number", "date", "duration"):
            role = "number"
        return replace(bare_term(expression), variables=(VariableSpec(expression, role),))

    def by(self) -> VariableSpec | None:
        if (tree := self.options.get("by")) is None:
            return None
        expression = Expression(self.atom.text(tree), grouping(self.atom, tree).node)
        return VariableSpec(expression, "level" if _factor_call(self.atom, tree) else "either")


def _factor_call(atom: Atom, tree: ast.expr) -> Call | None:
    call = Call.of(atom, tree)
    return call if call and call.name in _FACTOR_CALLS else None


def grouping(atom: Atom, tree: ast.expr) -> Expression:
    """The expression, without a `C(...)` around it."""
    call = _factor_call(atom, tree)
    return _factor(call).variables[0].expression if call else atom.expression(tree)


# The terms that a call stands for, or None if it only transforms a variable, as log(x) does.
CallReader = Callable[[Call], list[TermSpec] | None]


def specs_of(atom: Atom, read_call: CallReader) -> list[TermSpec]:
    """The terms of one atom: usually one, but `te` makes three."""
    if call := Call.of(atom, atom.tree):
        if call.name in _FACTOR_CALLS:
            return [_factor(call)]
        if call.name == "offset":
            return [_offset(call)]
        if specs := read_call(call):
            return _with_by(call, specs)
    return [bare_term(atom.expression(atom.tree))]


def _with_by(call: Call, specs: list[TermSpec]) -> list[TermSpec]:
    """`by=` serves every kind of term that has not dealt with it, or refused it, itself.
    An option that the kind has not read is an error."""
    call.allow(*sorted(call.known))
    if any(spec.by for spec in specs):
        return specs
    return [spec.with_by(call.by()) for spec in specs]


def _offset(call: Call) -> TermSpec:
    call.allow()
    if len(call.arguments) != 1:
        raise call.error("offset() takes one expression")
    variable = VariableSpec(call.atom.expression(call.arguments[0]), "number")
    return TermSpec(None, call.atom.text(call.atom.tree), (variable,), is_offset=True)


def response_factor(call: Call) -> Expression:
    """The expression inside a response `C(y)`, whose reference level becomes its first."""
    spec = _factor(call)
    expression, orders = spec.variables[0].expression, call.atom.scope.orders
    if (first := spec.references[0]) is not None:
        orders[expression.node] = orders.get(expression.node, LevelOrder())._replace(first=first)
    return expression


def _note_order(call: Call, expression: Expression) -> None:
    """Record `levels=`, which then holds wherever the formula uses that factor."""
    given = call.option("levels")
    levels = tuple(map(level_key, given)) if isinstance(given, tuple) else ()
    if not levels or len(set(levels)) < len(levels):
        raise call.error('levels must list each level once, as in levels=["low", "high"]')
    if call.atom.scope.orders.setdefault(expression.node, LevelOrder(levels)).levels != levels:
        raise call.error(f"the formula gives {expression.text} two different lists of levels")


def _factor(call: Call) -> TermSpec:
    # Ordered categories are coded like any others, so `ordered` changes nothing.
    call.allow("levels", "ordered")
    atom, reference = call.atom, None
    match call.arguments:
        case [_]:
            pass
        case [_, ast.Call(coding, arguments, keywords)] if (
            atom.name(coding) in ("Treatment", "contr.treatment") and len(arguments + keywords) == 1
        ):
            reference = level_key(atom.option([*arguments, *(k.value for k in keywords)][0]))
        case _:
            raise call.error('write C(g), or C(g, Treatment("a")) to name a reference level')
    variable = VariableSpec(atom.expression(call.arguments[0]), "level")
    if "levels" in call.options:
        _note_order(call, variable.expression)
    name = f"{call.name}({variable.expression.text})"
    return TermSpec(None, name, (variable,), names=(name,), references=(reference,))
