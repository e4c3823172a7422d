"""A random intercept, `s(g, bs="re")`: one block for all groups."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..._data.chunks import Values
from ..._data.variable import Variable
from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..._linalg.compiled import Integers
from ..._record import require
from ..kind import BlockSpec, TermPart
from ..resolved import ResolvedTerm
from ..slots import RawSize
from ..term import Term
from .cells import Cells, padded
from .smooth import basis_of, only_argument


class RandomEffect(Cells):
    name = "random"
    style = "random"

    @classmethod
    def read(cls, call: Call) -> list[TermSpec] | None:
        if basis_of(call) != "re":
            return None
        argument = only_argument(call)
        group = call.group(argument)
        if others := [name for name in call.options if name != "bs"]:
            raise call.error(f"a random intercept takes no {others[0]}=")
        return [TermSpec(cls, f"s({call.atom.text(argument)})", (group,))]

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        cells = math.prod(term.level_counts)
        return RawSize(1, padded(cells), cells)

    @property
    def size(self) -> RawSize:
        return RawSize(1, padded(self.cells), self.cells)

    def blocks(self, part: TermPart) -> list[BlockSpec]:
        return [BlockSpec("random", None)]

    def new_groups(self, values: Values) -> Integers:
        return values[self.factors[0]]

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        super().check(variables, terms)
        require(all(variables[each].kind == "group" for each in self.factors), "a random effect")
