"""`Surv(...)` and `strata(...)`, as R's survival package has them."""

from __future__ import annotations

import ast
from typing import NamedTuple

from .._data.expression import Expression
from .syntax import Atom, Scope
from .tokens import is_one_bracket, joined, split, tokenise

_ARGUMENTS = "time", "time2", "event"


class Times(NamedTuple):
    """The times of `Surv(...)`: a row is at risk after `start`, and up to `stop`."""

    start: Expression | None
    stop: Expression

    @property
    def expressions(self) -> list[Expression]:
        return [each for each in self if each is not None]


def read_surv(atom: Atom, call: ast.Call) -> tuple[Expression, Times]:
    """The event, under the name of the whole response; and the times."""
    named = {each.arg: each.value for each in call.keywords}
    given = [*call.args, *(named.pop(name) for name in _ARGUMENTS if name in named)]
    if named or not 1 <= len(given) <= 3:
        raise atom.error(
            "write Surv(time, event) or Surv(start, stop, event). There is no model of times that "
            "are censored on the left, or in an interval"
        )
    parts = list(map(atom.expression, given))
    event = parts.pop().node if len(parts) > 1 else ("eq", parts[0].node, parts[0].node)
    return Expression(atom.text(call), event), Times(parts[0] if parts[1:] else None, parts[-1])


def time_name(response: str) -> str:
    """How the text of a response `Surv(...)` spells the time at which a row ends."""
    arguments = [each for _, each in split(tokenise(response)[2:-1], (",",))]
    named = {each[0]: each[2:] for each in arguments if each[1:2] == ["="]}
    given = [each for each in arguments if each[1:2] != ["="]]
    given += [named[name] for name in _ARGUMENTS if name in named]
    return joined(given[len(given) == 3]).replace("`", "")


def is_strata(summand: list[str]) -> bool:
    return summand[0] == "strata" and len(summand) > 3 and is_one_bracket(summand[1:])


def read_strata(summand: list[str], scope: Scope) -> list[Expression]:
    """The expressions whose cells are the strata."""
    atom = Atom(summand, scope)
    call = atom.tree
    if not isinstance(call, ast.Call) or call.keywords:
        raise atom.error("strata() takes the columns that make the strata, and no options")
    return list(map(atom.expression, call.args))
