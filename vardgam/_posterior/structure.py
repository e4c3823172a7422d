"""How the engine's blocks make up the terms of a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.layout import Layout


class Steps(NamedTuple):
    """A term's `TermKind.steps`, for its own columns and `raw`, and `TermKind.is_lopsided`."""

    matrix: Floats
    raw: Floats
    is_lopsided: bool


class Constraints(NamedTuple):
    """A shape's name, and the combinations of coefficients that it keeps at 0 or above."""

    shape: str
    matrix: Floats


@dataclass(frozen=True, eq=False)
class Structure:
    """How the blocks make up the terms.

    Attributes
    ----------
    blocks
        Each term's blocks.
    margins
        For each term, those made from a part of its variables: x and g, for x:g.
    curved, required : (blocks,)
        The curves; and the penalised blocks that the caller wants in the model in any case.
    steps
        Gives those of a term that has knots.
    constraints
        Those of the terms that have a shape.
    """

    layout: Layout
    blocks: tuple[slice, ...]
    margins: tuple[tuple[int, ...], ...]
    curved: Flags
    required: Flags
    steps: Callable[[int], Steps | None]
    constraints: dict[int, Constraints]

    @cached_property
    def plain(self) -> Flags:
        """Which blocks are the intercept, a slope or a level."""
        return ~self.curved & ~self.layout.indicator

    @cached_property
    def term_of(self) -> Integers:
        """Each block's term; -1 for the intercept."""
        term_of = np.full(len(self.curved), -1)
        for term, blocks in enumerate(self.blocks):
            term_of[blocks] = term
        return term_of

    @cached_property
    def interactions(self) -> list[list[int]]:
        """For each term, those that have it as a margin."""
        interactions: list[list[int]] = [[] for _ in self.blocks]
        for term, margins in enumerate(self.margins):
            for margin in margins:
                interactions[margin].append(term)
        return interactions

    @cached_property
    def in_interaction(self) -> Flags:
        """Which blocks belong to a term that has margins."""
        return np.array([*map(bool, self.margins), False])[self.term_of]

    def columns(self, term: int) -> Integers:
        blocks, column = self.blocks[term], self.layout.column
        return self.layout.index[column[blocks.start] : column[blocks.stop]]

    def plain_columns(self, terms: tuple[int, ...] | list[int]) -> Integers:
        columns = np.concatenate([self.layout.index[:0], *map(self.columns, terms)])
        return columns[self.plain[self.layout.owner[columns]]]

    def is_random(self, term: int) -> bool:
        return bool(self.layout.indicator[self.blocks[term]].any())
