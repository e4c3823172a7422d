"""What one atom of a formula asks for: a smooth, a factor, a plain variable, and so on."""

from __future__ import annotations

import ast
import math
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from .. import _limits
from .._data.columns import level_key
from .._data.expression import Expression, VariableSpec
from ..errors import _listing, _suggest
from .syntax import Atom

DEFAULT_KNOTS, DEFAULT_TENSOR_KNOTS = 10, 5


@dataclass(frozen=True)
class TermSpec:
    """A term as the formula states it, before the data are seen.

    Attributes
    ----------
    kind
        "product" covers plain variables, factors and their interactions.
    names
        How each of a product's `uses` is spelt.
    references
        For each of them, the level that treatment coding leaves out, if one is named.
    implied
        Whether `.`, `s(.)` or `te` brought it in, so that an explicit term outranks it.
    """

    kind: Literal["product", "smooth", "random", "tensor", "offset"]
    label: str
    uses: tuple[VariableSpec, ...]
    names: tuple[str, ...] = ()
    references: tuple[str | None, ...] = ()
    knots: tuple[int, ...] = ()
    by: VariableSpec | None = None
    cyclic: bool = False
    period: tuple[float | None, float] | None = None
    implied: bool = False

    @property
    def identity(self) -> tuple[Any, ...]:
        """Equal for two requests of the same term, whatever their options and spelling."""
        parts = frozenset((use.expression.node, use.role == "level") for use in self.uses)
        return self.kind, parts, self.by and self.by.expression.node


def plain(expression: Expression, implied: bool = False) -> TermSpec:
    text, use = expression.text, VariableSpec(expression, "either")
    return TermSpec("product", text, (use,), (text,), (None,), implied=implied)


def smooth(expression: Expression, knots: int = DEFAULT_KNOTS, **options: Any) -> TermSpec:
    by = options.get("by")
    label = f"s({expression.text})" + (f":{by.expression.text}" if by else "")
    return TermSpec(
        "smooth", label, (VariableSpec(expression, "number"),), knots=(knots,), **options
    )


def requests_of(atom: Atom) -> list[TermSpec]:
    """One request, or the three of `te`."""
    tree = atom.tree
    maker = atom.name(tree.func) if isinstance(tree, ast.Call) else None
    if isinstance(tree, ast.Call):
        if maker == "s":
            return [_smooth(atom, tree)]
        if maker in ("ti", "te"):
            return _tensor(atom, tree, maker == "te")
        if maker in ("C", "factor", "as.factor"):
            return [_factor(atom, tree, maker)]
        if maker == "offset":
            _options(atom, tree, ())
            if len(tree.args) != 1:
                raise atom.error("offset() takes one expression")
            use = VariableSpec(atom.expression(tree.args[0]), "number")
            return [TermSpec("offset", atom.text(tree), (use,))]
    return [plain(atom.expression(tree))]


def _options(atom: Atom, call: ast.Call, known: tuple[str, ...]) -> dict[str, ast.expr]:
    for keyword in call.keywords:
        if keyword.arg not in known:
            offer = f" The options are {_listing(known)}." if known else ""
            hint = _suggest(keyword.arg, known)
            raise atom.error(f"there is no option {keyword.arg!r}.{hint}{offer}")
    return {str(keyword.arg): keyword.value for keyword in call.keywords}


def _knots(atom: Atom, value: Any, fewest: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float) or value % 1 != 0:
        raise atom.error(f"k must be a whole number; got {value!r}")
    if value < fewest:
        raise atom.error(f"k must be at least {fewest}. For a straight line, leave out the s()")
    if value > most:
        raise atom.error(f"k is above the limit of {most} knots. Use a smaller k")
    return int(value)


def _smooth(atom: Atom, call: ast.Call) -> TermSpec:
    options = _options(atom, call, ("k", "by", "bs", "period"))
    basis = atom.option(options.pop("bs")) if "bs" in options else "cr"
    if basis not in ("cr", "cc", "re"):
        raise atom.error(
            f'bs={basis!r} is not supported. Use "cr" (natural cubic, the default), '
            '"cc" (cyclic) or "re" (random intercept)'
        )
    if len(call.args) != 1:
        raise atom.error(
            "s() takes one variable. Write s(x, k=20) for more knots, te(a, b) for a surface, "
            'and s(x, by=g) or s(g, bs="re") for groups'
        )
    argument, group = _unwrapped(atom, call.args[0], basis == "re")
    if basis == "re":
        if options:
            raise atom.error(f"a random intercept takes no {next(iter(options))}=")
        return TermSpec(
            "random", f"s({atom.text(call.args[0])})", (VariableSpec(argument, "group"),)
        )
    if "period" in options and basis != "cc":
        raise atom.error('period= needs bs="cc"')
    knots = atom.option(options["k"]) if "k" in options else DEFAULT_KNOTS
    by = None
    if "by" in options:
        expression, group = _unwrapped(atom, options["by"], True)
        by = VariableSpec(
            Expression(atom.text(options["by"]), expression.node), "level" if group else "either"
        )
    return smooth(
        argument,
        _knots(atom, knots, 4 if basis == "cc" else 3, _limits.KNOTS),
        by=by,
        cyclic=basis == "cc",
        period=_period(atom, atom.option(options["period"])) if "period" in options else None,
    )


def _unwrapped(atom: Atom, tree: ast.expr, may_be_factor: bool) -> tuple[Expression, bool]:
    """The expression inside `C(...)`, if that is allowed and there, and whether it was."""
    if isinstance(tree, ast.Call) and atom.name(tree.func) in ("C", "factor", "as.factor"):
        if not may_be_factor:
            raise atom.error('a factor has no curve. Write C(g), or s(g, bs="re")')
        return _factor(atom, tree, "C").uses[0].expression, True
    return atom.expression(tree), False


def _period(atom: Atom, value: Any) -> tuple[float | None, float]:
    """Where the cycle starts, if that is given, and its length."""
    try:
        if isinstance(value, str):
            value = pd.Timedelta(value) / pd.Timedelta(days=1)
        start, end = value if isinstance(value, tuple) else (0, value)
        if 0 < float(end - start) < math.inf:
            return float(start) if isinstance(value, tuple) else None, float(end - start)
    except (TypeError, ValueError, OverflowError):
        pass
    raise atom.error("period must be a positive length such as 12, or two ends such as (0, 24)")


def _tensor(atom: Atom, call: ast.Call, with_mains: bool) -> list[TermSpec]:
    options = _options(atom, call, ("k",))
    if len(call.args) != 2:
        raise atom.error("ti() and te() take two variables. Write s(x) for one")
    margins = [_unwrapped(atom, argument, False)[0] for argument in call.args]
    if margins[0].node == margins[1].node:
        raise atom.error("its two variables are the same. Write s(x) for one")
    given = atom.option(options["k"]) if "k" in options else DEFAULT_TENSOR_KNOTS
    pair = given if isinstance(given, tuple) and len(given) == 2 else (given, given)
    knots = tuple(_knots(atom, each, 3, _limits.TENSOR_KNOTS) for each in pair)
    uses = tuple(VariableSpec(margin, "number") for margin in margins)
    pure = TermSpec("tensor", f"ti({margins[0].text}, {margins[1].text})", uses, knots=knots)
    mains = [
        smooth(margin, max(count, DEFAULT_KNOTS), implied=True)
        for margin, count in zip(margins, knots, strict=True)
    ]
    return [*mains, pure] if with_mains else [pure]


def _factor(atom: Atom, call: ast.Call, maker: str) -> TermSpec:
    _options(atom, call, ())
    reference = None
    match call.args:
        case [_]:
            pass
        case [_, ast.Call(coding, arguments, keywords)] if (
            atom.name(coding) in ("Treatment", "contr.treatment") and len(arguments + keywords) == 1
        ):
            reference = level_key(atom.option([*arguments, *(k.value for k in keywords)][0]))
        case _:
            raise atom.error('write C(g), or C(g, Treatment("a")) to name a reference level')
    expression = atom.expression(call.args[0])
    name = f"{maker}({expression.text})"
    return TermSpec("product", name, (VariableSpec(expression, "level"),), (name,), (reference,))
