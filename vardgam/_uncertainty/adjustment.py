"""The adjustment model: the selected blocks, and beside them the dropped ones under wide priors.

A term is judged against this model and not against the selection, so that a neighbour that was
dropped by chance does not lend the term its effect.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._linalg import low_rank
from .._linalg.compiled import Floats, Integers
from .._linalg.rank import independent, part_of, whole_root
from .._linalg.ridge import Normal, Penalty, Ridge, solve_ridge
from .._posterior.random_effect_prior import RandomEffectPrior
from .._posterior.scores import ScoresAtFit
from .dropped_prior import admit_dropped
from .sandwich import Sandwich

# The least ridge, as a share of a column's sum of squares. It keeps a flat prior's system solvable.
_NO_RIDGE = 1e-15


@dataclass(frozen=True, eq=False)
class AdjustmentModel:
    """A ridge regression on `columns`, in which any random columns come last.

    Attributes
    ----------
    ridge
        σ²/r² for each column.
    ridge_in_variance
        The part of `ridge` that stands for effects thought to be there. The rest only guards
        against them, and adds nothing to the variance of an estimate.
    normal
        Its scores are those of the residuals, so that solutions are steps from the estimate.
    """

    scores: ScoresAtFit
    sandwich: Sandwich | None
    columns: Integers
    ridge: Floats
    ridge_in_variance: Floats
    normal: Normal

    @classmethod
    def of(
        cls, scores: ScoresAtFit, sandwich: Sandwich | None, for_means: bool = False
    ) -> AdjustmentModel:
        """`for_means` gives dropped blocks no wider a prior than their scores allow."""
        structure, posterior = scores.structure, scores.posterior
        layout, squares = structure.layout, scores.squares
        owner = layout.owner
        held, plain = scores.supported[owner], structure.plain[owner]
        ridge = np.full(layout.width, np.inf)
        ridge[held] = posterior.noise / posterior.variance[owner[held]]
        ridge[held & plain] = 0.0
        flat = admit_dropped(scores, ridge, for_means)
        ridge_in_variance = np.where(held | layout.indicator[owner], ridge, 0.0)

        fixed = np.flatnonzero(np.isfinite(ridge[: layout.fixed_columns]))
        normal = scores.gram.normal(
            layout, np.concatenate([fixed, layout.index[layout.fixed_columns :]])
        )
        # Flat columns must be independent. Kept ones go first, then the selected.
        rank = np.where(layout.unpenalised[owner], 0, np.where(held, 1, 2))[fixed]
        order = np.flatnonzero(((held & plain) | flat)[fixed])
        order = order[np.argsort(rank[order], kind="stable")]
        chosen = np.ones(len(fixed), dtype=bool)
        chosen[order] = independent(part_of(normal.gram, order), squares[fixed[order]])
        chosen |= rank == 0
        columns = np.concatenate([fixed[chosen], layout.index[layout.fixed_columns :]])
        # An aliased column's effect passes to the others, through their products with it.
        aliased = fixed[~chosen]
        prior = RandomEffectPrior(layout, columns).penalty(
            ridge_in_variance[columns], posterior.correlations
        )
        score = scores.score[columns] - prior.times(posterior.coef[columns])
        score[: chosen.sum()] += normal.gram[np.ix_(chosen, ~chosen)] @ posterior.coef[aliased]
        score[chosen.sum() :] += normal.random_cross[:, ~chosen] @ posterior.coef[aliased]
        normal = normal.take(np.pad(chosen, (0, len(normal.random)), constant_values=True))
        normal = normal._replace(score=score)
        ridge = np.maximum(ridge[columns], _NO_RIDGE * normal.squares)
        return cls(scores, sandwich, columns, ridge, ridge_in_variance[columns], normal)

    @classmethod
    def of_selected(cls, scores: ScoresAtFit, sandwich: Sandwich | None) -> AdjustmentModel:
        """The joint posterior's own model, with nothing beside it."""
        posterior, layout = scores.posterior, scores.structure.layout
        columns = posterior.columns
        normal = scores.gram.normal(layout, columns)
        ridge = posterior.noise / posterior.variance[layout.owner[columns]]
        ridge = np.maximum(ridge, _NO_RIDGE * normal.squares)
        return cls(scores, sandwich, columns, ridge, ridge, normal)

    def penalty(self, ridge: Floats) -> Penalty:
        """`ridge` or `ridge_in_variance`, with the correlations of the random effects."""
        ties = RandomEffectPrior(self.scores.structure.layout, self.columns)
        return ties.penalty(ridge, self.scores.posterior.correlations)

    @cached_property
    def solution(self) -> Ridge:
        return solve_ridge(self.normal, *self.penalty(self.ridge))

    @property
    def fixed_columns(self) -> Integers:
        return self.columns[: len(self.normal.gram)]

    @cached_property
    def place(self) -> Integers:
        """Where each of the layout's columns stands among `columns`; -1 if it does not."""
        place = np.full(self.scores.structure.layout.width, -1)
        place[self.columns] = np.arange(len(self.columns))
        return place

    @cached_property
    def shift(self) -> Floats:
        """Its coefficients less the estimate, for all of the layout's columns."""
        shift = -self.scores.posterior.coef
        shift[self.columns] = self.solution.mean
        return shift

    def rough_squares(self, columns: Integers) -> Floats:
        """What each of some dropped columns explains beside the rest; 0 if this model lacks it."""
        squares, place = np.zeros(len(columns)), self.place[columns]
        inside = place[place >= 0]
        variance = np.sum(self.solution.factor[inside] ** 2, axis=1)
        left = np.maximum(1 - self.ridge[inside] * variance, 1e-9)
        squares[place >= 0] = self.solution.mean[inside] ** 2 / (variance * left)
        return squares

    @cached_property
    def df(self) -> float:
        """The expected residual sum of squares over σ², if the dropped blocks are truly 0."""
        owner = self.scores.structure.layout.owner[self.columns]
        dropped = ~self.scores.supported[owner]
        root = np.sqrt(np.where(dropped, self.ridge, self.ridge - self.ridge_in_variance))
        (rows,) = root.nonzero()
        factor = self.solution.factor[rows] * root[rows, None]
        if self.solution.local is None:
            guarded = float(np.sum(factor**2) - np.sum((factor @ factor.T) ** 2))
        else:
            local = sparse.diags(root[rows], shape=(len(rows),) * 2) @ self.solution.local[rows]
            guarded = low_rank.trace(factor, local) - low_rank.trace_of_square(factor, local)
        spent = self.solution.edf.sum() + guarded
        return max(self.scores.rows - float(spent), 1e-3)

    @cached_property
    def noise(self) -> float:
        """σ², without the dropped effects that the selection's residuals still hold."""
        scores = self.scores
        if not scores.has_dispersion:
            return self._crowding
        before = scores.posterior.noise * scores.df
        moved = scores.structure.layout.raw(self.shift)
        after = before - 2 * self.shift @ scores.score + float(scores.working.norm(moved))
        # With next to no rows left over, the selection's estimate is the better one.
        usable = self.df >= 1 and after > 1e-9 * before
        return float(after / self.df) if usable else scores.posterior.noise

    @property
    def _crowding(self) -> float:
        """Weights that depend on the response make scores vary more, the more columns are fitted
        beside them. Without selection there is no allowance for that, as in R."""
        layout, events = self.scores.structure.layout, self.scores.events
        if events == math.inf or (layout.unpenalised | layout.indicator).all():
            return 1.0
        return 1 + 2 * float(self.solution.edf[: len(self.fixed_columns)].sum()) / events

    @property
    def test_df(self) -> float:
        """The degrees of freedom with which the variance of a score is known."""
        scores = self.scores
        if self.sandwich:
            return self.sandwich.df
        return max(self.df, min(scores.df, 1.0)) if scores.has_dispersion else math.inf

    @cached_property
    def _meat(self) -> tuple[Floats, Floats, sparse.spmatrix]:
        assert self.sandwich
        meat = self.sandwich.meat
        random = (
            self.columns[len(self.fixed_columns) :] - self.scores.structure.layout.fixed_columns
        )
        square = meat.block(self.fixed_columns, self.fixed_columns)
        return (
            square,
            meat.random_block(self.fixed_columns)[random],
            meat.random_square[random][:, random],
        )

    def meat_times(self, matrix: Floats) -> Floats:
        """The sandwich's meat among `columns`, times a matrix."""
        square, cross, random_square = self._meat
        fixed, random = np.split(matrix, [len(square)])
        return np.vstack(
            [square @ fixed + cross.T @ random, cross @ fixed + random_square @ random]
        )

    def covariance_factor(self) -> Floats:
        """`Posterior.factor` for this model, with the sandwich if there is one."""
        factor, sandwich = self.solution.factor, self.sandwich
        if sandwich is None:
            return factor * math.sqrt(self.noise)
        middle = sandwich.correction * self.meat_times(factor)
        middle += self.noise * self.penalty(self.ridge).times(factor)
        middle = factor.T @ middle
        if (root := whole_root(middle, middle.diagonal())) is not None:
            return factor @ root
        values, vectors = np.linalg.eigh(middle)
        return factor @ (vectors * np.sqrt(np.maximum(values, 0)))
