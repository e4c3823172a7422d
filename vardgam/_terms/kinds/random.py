"""A random intercept `s(g, bs="re")`, or slope `s(x, g, bs="re")`: one block for all groups.

The arguments that hold levels make the groups; if all hold numbers, the last does.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._data.chunks import Values
from ..._data.expression import Expression, VariableSpec
from ..._data.variable import Variable
from ..._formula.bars import BUNDLE, GROUPS
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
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
        if others := [name for name in call.options if name not in ("bs", GROUPS, BUNDLE)]:
            raise call.error(f"a random effect takes no {others[0]}=")
        if not (arguments := call.arguments):
            raise call.error("it names no groups")
        if (count := call.option(GROUPS)) is not None:
            is_group = [
                at >= len(arguments) - call.knots(count, 1, len(arguments))
                for at in range(len(arguments))
            ]
        elif not any(is_group := list(map(call.holds_levels, arguments))):
            is_group[-1] = True
        pairs = list(zip(arguments, is_group, strict=True))
        for each, grouping in pairs:
            if not grouping and call.holds_levels(each):
                raise call.error(
                    f"a random slope must be a number, but {call.atom.text(each)} holds levels. "
                    'Write (I(f == "b") | g) for the slope of one level, or (1 | g/f) for an '
                    "intercept for each level in each group"
                )
        slopes = [call.number(each) for each, grouping in pairs if not grouping]
        groups = [call.group(each).expression for each, grouping in pairs if grouping]
        cells = Expression(":".join(g.text for g in groups), ("cells", *(g.node for g in groups)))
        group = VariableSpec(cells if len(groups) > 1 else groups[0], "group")
        return [TermSpec(cls, f"s({', '.join(map(call.atom.text, arguments))})", (*slopes, group))]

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
