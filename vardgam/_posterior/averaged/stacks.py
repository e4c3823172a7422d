"""Which columns are averaged over, with the terms of equal width and like prior in one stack."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._engine.selection import Selection
from ..._linalg.compiled import Flags, Floats, Integers
from ..posterior import FLAT
from ..scores import ScoresAtFit
from ..structure import Structure
from .mixtures import Chances, Weighed, shapes_of

# The work grows as the cube of the columns. Beyond these, the weakest dropped terms stay at 0.
_MOST_COLUMNS = 1_500
# A factor with more levels than this keeps VARD's choice of them, like a random effect.
_MOST_LEVELS = 500


class Stack(NamedTuple):
    """Some terms, in coordinates where the mean of their shapes is the identity.

    Attributes
    ----------
    pool
        Stacks with the same pool share their `Chances`, which start as `even`.
    columns : (terms, width)
    root : (terms, width, width)
        From those coordinates to the layout's.
    alone
        The evidence for each alternative, with the other terms held at the joint refit.
    """

    pool: Hashable
    even: Chances
    has_line: bool
    terms: Integers
    columns: Integers
    root: Floats
    shapes: Floats
    alone: Floats

    def take(self, chosen: Flags) -> Stack:
        return Stack(*self[:3], *(each[chosen] for each in self[3:]))


def fixed_blocks(structure: Structure, selection: Selection) -> tuple[Flags, Flags]:
    """The blocks that are not averaged over: those of kept terms and their confounders, which
    have no prior to speak of; and those of random effects and very large factors."""
    layout = structure.layout
    squares = selection.rotated.gram[layout.column[:-1]]
    flat = layout.unpenalised | (structure.plain & (selection.least * squares > FLAT / 2))
    sizes = np.array([each.stop - each.start for each in structure.blocks] + [1])
    return flat, ~flat & (layout.indicator | (sizes[structure.term_of] > _MOST_LEVELS))


def make_stacks(
    scores: ScoresAtFit,
    zero_chances: dict[int, float],
    averaged: Flags,
    informed: Flags,
    sizes: Floats,
) -> list[Stack]:
    """For the terms that have `averaged` blocks."""
    structure, layout = scores.structure, scores.structure.layout
    members_of = defaultdict(list)
    for term in np.unique(structure.term_of[averaged]).tolist():
        columns = structure.columns(term)
        used, steps = informed[layout.owner[columns]], structure.steps(term)
        columns, both = columns[used], np.append(0, columns[used])
        gram, owner = scores.gram.block(both, both), layout.owner[columns]
        gram = gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:] / gram[0, 0])
        free, steps = averaged[owner], steps and steps._replace(matrix=steps.matrix[:, used])
        is_pair = bool(structure.margins[term])
        shapes, has_line = shapes_of(gram, owner, structure.curved[owner], free, steps, is_pair)
        zero = 0.0 if structure.required[owner].any() else zero_chances.get(term)
        key = (len(shapes), has_line, zero), free.sum()
        members_of[key].append((term, columns[free], shapes, gram[np.ix_(free, free)]))

    stacks = []
    for (pool, width), members in members_of.items():
        terms, columns, shapes, gram = map(np.array, zip(*members, strict=True))
        score = scores.score[columns] + (gram @ scores.posterior.coef[columns, None])[..., 0]
        alone = Weighed.of(shapes, sizes, gram, score, scores.posterior.noise).evidence
        mean = (shapes @ shapes.swapaxes(2, 3)).mean(axis=1)
        root = np.linalg.cholesky(mean * (1 + 1e-9 * np.eye(width)))
        even = Chances.even(*pool[:2], len(sizes), pool[2])
        shapes = np.linalg.solve(root[:, None], shapes).astype(float)
        stacks.append(Stack(pool, even, pool[1], terms, columns, root, shapes, alone))
    return stacks


def split_off_weakest(stacks: list[Stack], stayed: Flags) -> tuple[list[Stack], list[Stack]]:
    """The terms that there is room for, with all that `stayed`; and the others."""
    if sum(each.columns.size for each in stacks) <= _MOST_COLUMNS:
        return stacks, []
    strength, width = np.full(len(stayed), -np.inf), np.zeros(len(stayed), dtype=int)
    for each in stacks:
        strength[each.terms], width[each.terms] = each.alone.max(axis=(1, 2)), each.columns.shape[1]
    order = np.lexsort((-strength, ~stayed))
    inside = stayed.copy()
    inside[order[np.cumsum(width[order]) <= _MOST_COLUMNS]] = True
    return tuple(  # type: ignore[return-value]
        [each.take(side[each.terms]) for each in stacks if side[each.terms].any()]
        for side in (inside, ~inside)
    )
