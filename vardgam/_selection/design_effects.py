"""How much less rows say than their number suggests, where they come in clusters or groups."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from .._engine.likelihood import Likelihood
from .._engine.selection import Selection
from .._engine.source import Batch
from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.gram import gram_of_rows
from .._posterior.structure import Structure
from .._uncertainty.group_sums import GroupSums


def own_effects(structure: Structure, confined: Flags) -> Flags:
    """The blocks of factors that stand for the groups themselves: most of their levels are
    `confined` (blocks,) to one group each."""
    terms, plain = structure.term_of + 1, structure.plain
    levels, inside = (np.bincount(terms, each) for each in (plain, plain & confined))
    return plain & ((inside > 1) & (2 * inside > levels))[terms]


@dataclass(frozen=True, eq=False)
class Grouping:
    """Clusters, or the groups of a random effect.

    Attributes
    ----------
    sums : (groups, raw columns)
        Of the weighted rows.
    between : (blocks,)
        The squares of a fixed block's sums, over its own squares. 1 if its rows are independent,
        and the groups' size if they are copies.
    """

    sums: sparse.csr_matrix
    between: Floats
    size: float

    def inflation(self, raw: Floats, squares: float) -> Floats:
        """Moulton's (1986) factor on the variance of each block's score, beside the residuals
        X @ `raw`, whose weighted sum of `squares` is given."""
        between = np.clip(np.sum((self.sums @ raw) ** 2) / max(squares, 1e-300), 1.0, None)
        share = min((between - 1) / max(self.size - 1, 1e-9), 1.0)
        return 1 + share * (self.between - 1)


def groupings(structure: Structure, selection: Selection, clusters: int) -> list[Grouping]:
    """The clusters, and the groups of each random effect."""
    layout, working = structure.layout, selection.linearised.working
    leaders = np.flatnonzero(layout.indicator & (np.diff(layout.group, prepend=-1) > 0))
    places = [layout.random_place(np.flatnonzero(layout.owner == each)) for each in leaders]
    if not (places or clusters):
        return []
    task = partial(_sums, selection.likelihood, layout.raw(selection.coef), places)
    fixed, found = layout.index[: layout.fixed_columns], []
    squares = layout.total(np.pad(_squares(selection), (0, layout.width - len(fixed))))
    for _, sums in map(GroupSums.total, selection.problem.total(task)):
        sizes = sums[:, 0].toarray().ravel()
        # The weights are in the units of the working problem, whose squares these are set beside.
        sums = sums * (working.weight_sum / sizes.sum())
        centred, size = np.zeros(layout.width), float(sizes @ sizes / sizes.sum() ** 2)
        unit = working.weight_sum / selection.problem.source.count
        centred[fixed] = gram_of_rows(layout, sums).diagonal(fixed) / unit
        size *= selection.problem.source.count
        between = np.clip(layout.total(centred) / squares.clip(1e-300), 1.0, None)
        confined = layout.total((abs(sums[:, 1:]) @ abs(layout.matrix[1:])).getnnz(axis=0)) == 1
        between[own_effects(structure, confined)] = 1.0
        found.append(Grouping(sums / np.sqrt(unit), between, size))
    return found


def _squares(selection: Selection) -> Floats:
    layout = selection.problem.layout
    return selection.linearised.working.prepare(layout).rotated.gram[: layout.fixed_columns]


def _sums(
    likelihood: Likelihood, raw: Floats, places: list[Integers], batch: Batch
) -> list[GroupSums]:
    rows = batch.rows
    weight = likelihood.scores_and_weights(batch, rows.times(raw))[1]
    matrix = rows.matrix(np.arange(rows.groups.width) < rows.groups.fixed_width)
    ways = [*(rows.random_entry(place)[0] for place in places), batch.cluster, batch.crossed]
    return [GroupSums.of(way, weight, matrix) for way in ways if way is not None]
