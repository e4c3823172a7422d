"""A factor, or a product with factors in it: `C(g)`, `g:h`, `x:g`. Each cell is a block."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ... import _limits
from ..._data.variable import Variable
from ..._record import require
from ...errors import VardError, _listing
from ..kind import BlockSpec, TermPart
from ..resolved import ResolvedTerm
from ..slots import RawSize
from ..term import BlockRole, Term
from .cells import Cells, padded

_ONE = np.ones((1, 1))


class Levels(Cells):
    name = "levels"
    style = "levels"

    @classmethod
    def largest_size(cls, term: ResolvedTerm) -> RawSize:
        if (cells := math.prod(term.level_counts)) > _limits.LEVELS:
            raise VardError(
                f"{term.label} has {cells:,} combinations of levels; the limit is "
                f"{_limits.LEVELS:,}. Merge some levels, or use a random effect."
            )
        return RawSize(1, padded(cells))

    @property
    def size(self) -> RawSize:
        return RawSize(1, padded(self.cells))

    def blocks(self, part: TermPart) -> list[BlockSpec]:
        """A block per cell that has rows. An unpenalised term leaves out its reference cells."""
        term = part.term
        wanted = part.gram().diagonal()[: self.cells] > 0
        codes = np.unravel_index(np.arange(self.cells), self.counts)
        references = [reference_code(term, at) for at in _factor_places(term)]
        if term.unpenalised:
            reduced = [
                code == reference
                for code, reference, factor in zip(codes, references, term.factors, strict=True)
                if not (rest := term.key_of({*term.numbers, *term.factors} - {factor}))
                or rest in part.unpenalised
            ]
            if reduced:
                wanted &= ~np.any(reduced, axis=0)
            elif not term.numbers:
                wanted[np.argmax(wanted)] = False
        role: BlockRole = "slope" if term.numbers else "level"
        return [
            BlockSpec(role, _ONE, cell, _name(term, [c[cell] for c in codes]), 1 / self.span, 0.0)
            for cell in np.flatnonzero(wanted).tolist()
        ]

    def check(self, variables: Sequence[Variable], terms: Sequence[Term]) -> None:
        super().check(variables, terms)
        require(all(variables[each].kind == "level" for each in self.factors), "a factor")


def _factor_places(term: ResolvedTerm) -> list[int]:
    """Where in the product each of its factors stands."""
    return [at for at, position in enumerate(term.positions) if position in term.factors]


def reference_code(term: ResolvedTerm, at: int) -> int:
    """The reference level of the factor at that place in the term."""
    levels, named = term.variables[term.positions[at]].levels, term.spec.references[at]
    if named is not None and named not in levels:
        raise VardError(
            f"The reference level {named!r} of {term.label} is not among its "
            f"levels: {_listing(levels, 10)}."
        )
    return 0 if named is None else levels.index(named)


def _name(term: ResolvedTerm, codes: Sequence[int]) -> str:
    """The name of a cell's coefficient."""
    names = list(term.spec.names)
    for at, factor, code in zip(_factor_places(term), term.factors, codes, strict=True):
        names[at] += f"[{term.variables[factor].levels[code]}]"
    return ":".join(names)
