"""fixest's spelling of absorbed fixed effects: what follows the bar in `y ~ s(x) | firm + year`."""

from __future__ import annotations

from collections.abc import Sequence

from .._data.expression import Expression
from ..errors import VardError
from .algebra import OPERATORS
from .calls import grouping
from .products import Factor, products
from .syntax import Atom, Scope
from .tokens import is_one_bracket, spell, split

# For each absorbed factor, the expressions whose cells are its levels.
Absorbed = tuple[tuple[Expression, ...], ...]


def split_absorbed(tokens: Sequence[str]) -> tuple[list[str], list[str]]:
    """A whole formula's tokens before the bar on its right, and those after it, if any."""
    pieces = list(split(tokens, ("~", "|")))
    marks = [mark for mark, _ in pieces[1:]]
    if marks[:2] != ["~", "|"]:
        return list(tokens), []
    (_, response), (_, terms), (_, absorbed), *_ = pieces
    if "~" in marks[2:]:
        raise VardError(
            "Instrumental variables, as in y ~ x | firm | price ~ z, are not supported. "
            "Take that part out of the formula."
        )
    if marks[2:]:
        raise VardError(
            "A formula has at most one bar outside brackets. Absorb several factors as in "
            "y ~ x | firm + year, put a random effect in brackets as in (x || g), and name "
            "clusters in cov_kwds. Instrumental variables are not supported."
        )
    if not absorbed:
        raise VardError("A factor to absorb is missing after the bar, as in y ~ x | firm + year.")
    return [*response, "~", *terms], absorbed


def read_absorbed(tokens: Sequence[str], scope: Scope) -> Absorbed:
    """The distinct factors in the tokens after the bar. As in fixest, a lone 0 stands for none."""
    if list(tokens) in ([], ["0"]):
        return ()
    shown = f"| {spell(tokens)}"
    if not all(part for _, part in split(tokens, ("+",))):
        raise VardError(f"A factor to absorb is missing beside a + in {shown}.")
    distinct: dict[frozenset[object], tuple[Expression, ...]] = {}
    for product in products(_with_colons(tokens), shown):
        parts = {each.node: each for each in (_levels(factor, scope) for factor in product)}
        distinct.setdefault(frozenset(parts), tuple(parts.values()))
    return tuple(distinct.values())


def _with_colons(tokens: Sequence[str]) -> list[str]:
    """Rewrite fixest's `a^b` as `a:b`. Before a number, `^` is still a power."""
    rewritten: list[str] = []
    for mark, part in split(tokens, OPERATORS):
        if part[:1] == ["("] and is_one_bracket(part):
            part = ["(", *_with_colons(part[1:-1]), ")"]
        is_cell = mark == "^" and not "".join(part).isdigit()
        rewritten += [":" if is_cell else mark, *part] if mark else part
    return rewritten


def _levels(factor: Factor, scope: Scope) -> Expression:
    if factor[-1] == "]":
        name = spell(factor[: factor.index("[")])
        raise VardError(
            f"Cannot absorb {spell(factor)}: varying slopes are not supported. Before the bar, "
            f"write x:C({name}) for a slope in each level, or (0 + x | {name}) for random ones."
        )
    if factor[1:2] == ("(",) and factor[0] in ("s", "te", "ti", "offset"):
        raise VardError(f"Cannot absorb {spell(factor)}: it is no factor. Write it before the bar.")
    atom = Atom(factor, scope)
    return grouping(atom, atom.tree)
