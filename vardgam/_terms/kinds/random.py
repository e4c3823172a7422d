"""A random intercept `s(g, bs="re")`, or slope `s(x, g, bs="re")`: one block for all groups.

The arguments that hold levels make the groups; if all hold numbers, the last does.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Sequence

import numpy as np

from ..._data.chunks import Values
from ..._data.expression import Expression, VariableSpec
from ..._data.variable import Variable
from ..._formula.bars import BAR, read_bar
from ..._formula.calls import Call
from ..._formula.specs import Bar, TermSpec
from ..._linalg.compiled import Floats, Integers
from ..._record import require
from ..kind import BlockSpec, TermPart
from ..resolved import ResolvedTerm
from ..slots import RawSize
from ..term import Term
from .cells import Cells, padded


class RandomEffect(Cells):
    name = "random"
    style = "random"

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        if call.name != "s" or call.option("bs") != "re":
            return None
        if others := [name for name in call.options if name not in ("bs", BAR)]:
            raise call.error(f"a random effect takes no {others[0]}=")
        if not (arguments := call.arguments):
            raise call.error("it names no groups")
        if BAR in call.options:
            return [cls._in_bar(call, bar_of(call))]
        if not any(is_group := list(map(call.holds_levels, arguments))):
            is_group[-1] = True
        pairs = list(zip(arguments, is_group, strict=True))
        slopes = [call.number(each) for each, grouping in pairs if not grouping]
        groups = _cells(call, [each for each, grouping in pairs if grouping])
        return [TermSpec(cls, f"s({', '.join(map(call.atom.text, arguments))})", (*slopes, groups))]

    @classmethod
    def _in_bar(cls, call: Call, bar: Bar) -> TermSpec:
        slopes = list(map(call.slope, call.arguments, bar.codings))
        groups = call.arguments[len(slopes) :]
        names = tuple(each.label for each in slopes)
        return TermSpec(
            cls,
            f"s({', '.join([*names, *map(call.atom.text, groups)])})",
            (*(each.variables[0] for each in slopes), _cells(call, groups)),
            references=tuple(each.references[0] for each in slopes),
            bar=bar,
            slope_names=names,
        )

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        cells = math.prod(term.level_counts)
        return RawSize(1, padded(cells), cells)

    @property
    def size(self) -> RawSize:
        return RawSize(1, padded(self.cells), self.cells)

    def blocks(self, part: TermPart) -> list[BlockSpec]:
        return [BlockSpec("random", None, unit=1 / self.span)]

    def group_codes(self, values: Values) -> Integers:
        return values[self.factors[0]]

    def group_columns(self, values: Values) -> Floats:
        return np.broadcast_to(self.multiplier(values), len(self.group_codes(values)))[:, None]

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        super().check(variables, terms)
        require(all(variables[each].kind == "group" for each in self.factors), "a random effect")
        require(len(self.factors) == 1, "a random effect")


def bar_of(call: Call) -> Bar:
    """The bar that a call was written as."""
    bar = read_bar(call.option(BAR))
    if bar is None or len(bar.codings) >= len(call.arguments):
        raise call.error(f"a random effect takes no {BAR}=")
    return bar


def _cells(call: Call, arguments: Sequence[ast.expr]) -> VariableSpec:
    """The groups that are the combinations of the arguments' levels."""
    groups = [call.group(each).expression for each in arguments]
    cells = Expression(":".join(g.text for g in groups), ("cells", *(g.node for g in groups)))
    return VariableSpec(cells if len(groups) > 1 else groups[0], "group")
