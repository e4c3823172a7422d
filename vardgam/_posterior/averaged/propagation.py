"""The posterior averaged over which terms are in and how smooth they are.

It is found by expectation propagation (Minka, 2001). A Gaussian, the term's *site*, stands in for
each term's mixture of priors. In turn the ridge regression with all sites is solved, and each site
is moved until the term has the mean and covariance that its mixture would give it there.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._engine.selection import Selection
from ..._families.profiled import ProfiledFamily
from ..._linalg.compiled import Flags, Floats, Integers
from ..._linalg.least_squares import LeastSquares
from ..._linalg.rank import independent
from ..._linalg.ridge import Ridge, solve_ridge
from ..baselines import baseline
from ..posterior import Posterior, Refit, dispersion, reweighted
from ..profiled import profiled
from ..random_effect_prior import RandomEffectPrior
from ..scores import ScoresAtFit
from ..shapes import constrained
from .mixtures import Chances, Weighed, shares_of, sizes_up_to
from .stacks import Stack, fixed_blocks, make_stacks, split_off_weakest

# The fit has settled when it moves by this share of σ², in squares: a tenth of one standard error.
_TOLERANCE = 0.01
# About ten steps are usual. Sites that chase each other are brought to rest by ever shorter ones.
_MAX_STEPS, _FIRST_STEP, _HALVING_STEPS = 200, 0.6, 15
# A term may be this many times as large as the response, since others can cancel it.
_LARGEST_SHARE = 30.0
# No term is known better than this, in sizes. It keeps a site from drowning the rows in rounding.
_LEAST_SIZE = 1e-5
# A site whose precision would be below 0 gets this share of that, with the sign turned.
_REFLECTION = 0.3
# As a share of a column's sum of squares. It keeps the system solvable under a flat prior.
_LEAST_RIDGE = 1e-13


def averaged(
    selection: Selection, scores: ScoresAtFit, zero_chances: dict[int, float], joint: Refit
) -> Refit:
    """The averaged posterior, from the `joint` one, whose priors serve the blocks that are not
    averaged over. `zero_chances` has the terms whose prior chance of being zero is known."""
    sites, problem = _Sites(selection, scores, zero_chances), selection.problem
    likelihood = joint.working_likelihood
    if isinstance(likelihood.family, ProfiledFamily) and not likelihood.is_linear:
        refit = profiled(problem, likelihood, joint.posterior.coef, sites.solve, _TOLERANCE)
    else:
        refit = reweighted(problem, likelihood, joint.linearised, sites.solve, _TOLERANCE)
    if joint.marginal:
        refit = refit._replace(likelihood=joint.likelihood, marginal=joint.marginal)
    return refit._replace(
        posterior=_on_baselines(scores, refit.posterior), inclusion=sites.inclusion()
    )


class _Site:
    """The sites of a stack: σ² times their precision, and that times their mean."""

    def __init__(self, stack: Stack, places: Integers, size: float) -> None:
        self.stack, self.places = stack, places
        self.precision = np.tile(np.eye(places.shape[1]) / size, (len(places), 1, 1))
        self.shift = np.zeros(places.shape)
        self.evidence = stack.alone

    def covariance(self, solution: Ridge) -> Floats:
        rows = solution.factor[self.places]
        return rows @ rows.swapaxes(1, 2)

    def update(
        self,
        mean: Floats,
        covariance: Floats,
        chances: Chances,
        sizes: Floats,
        noise: float,
        step: float,
    ) -> None:
        """`mean` and `covariance` are the terms' in the present solution."""
        inverse: np.ndarray = np.linalg.inv(covariance)
        information, score = inverse - self.precision, _times(inverse, mean) - self.shift
        weighed = Weighed.of(self.stack.shapes, sizes, information, score, noise)
        mean, covariance = weighed.moments(shares := shares_of(weighed.evidence, chances), noise)
        inverse = np.linalg.inv(covariance + _LEAST_SIZE * np.eye(mean.shape[1]))
        # A mixture can be wider than the likelihood alone, yet a site must stay a firm prior. One
        # that only tilted would let two terms that can cancel each other drift apart for ever.
        values, vectors = np.linalg.eigh(inverse - information)
        by_size = shares.sum(axis=1) + np.finfo(float).tiny
        widest = shares.shape[1] * np.exp(by_size @ np.log(sizes) / by_size.sum(axis=1))
        values = np.maximum(values, 1 / widest[:, None] - _REFLECTION * np.minimum(values, 0))
        precision = vectors * values[:, None] @ vectors.swapaxes(1, 2)
        self.shift += step * (_times(precision + information, mean) - score - self.shift)
        self.precision += step * (precision - self.precision)
        self.evidence = weighed.evidence


class _Sites:
    """All sites, which carry over from one working problem to the next."""

    def __init__(
        self, selection: Selection, scores: ScoresAtFit, zero_chances: dict[int, float]
    ) -> None:
        self._selection, self._scores, self._steps = selection, scores, 0
        structure, start = scores.structure, scores.posterior
        layout, informed = structure.layout, selection.informed
        self._flat, self._fixed = fixed_blocks(structure, selection)
        whole = scores.working.squares / start.noise
        self._sizes = sizes_up_to(_LARGEST_SHARE * whole)
        free = informed & ~self._flat & ~self._fixed
        stacks = make_stacks(scores, zero_chances, free, informed, self._sizes)
        stayed = np.array([scores.supported[each].any() for each in structure.blocks])
        inside, self._outside = split_off_weakest(stacks, stayed)
        self._chances: dict[Hashable, Chances] = {each.pool: each.even for each in stacks}

        held = np.flatnonzero(((self._flat | self._fixed) & scores.supported)[layout.owner])
        self._columns = np.sort(np.concatenate([held, *(s.columns.ravel() for s in inside)]))
        size = max(whole / max(sum(len(each.terms) for each in stacks), 1), 1.0)
        self._sites = [_Site(s, self._columns.searchsorted(s.columns), size) for s in inside]
        self._is_held = np.isin(self._columns, held)
        self._root = sparse.diags(self._is_held.astype(float), format="csr")
        for site in self._sites:
            rows, columns = np.broadcast_arrays(site.places[:, :, None], site.places[:, None])
            entries = site.stack.root.ravel(), (rows.ravel(), columns.ravel())
            self._root += sparse.csr_matrix(entries, self._root.shape)
        self._noise = start.noise

    def solve(self, working: LeastSquares) -> Posterior:
        layout, start = self._scores.structure.layout, self._scores.posterior
        normal, owner = working.normal(layout, self._columns), layout.owner[self._columns]
        turn = self._root[: len(normal.gram), : len(normal.gram)].T
        normal = normal._replace(
            gram=turn @ (turn @ normal.gram).T,
            random_cross=(turn @ normal.random_cross.T).T,
            score=self._root.T @ normal.score,
        )
        ridge = _LEAST_RIDGE * normal.squares * self._is_held
        ridge[self._is_held] += start.noise / start.variance[owner[self._is_held]]
        penalty = RandomEffectPrior(layout, self._columns).penalty(ridge, start.correlations)

        coef, settled = np.zeros(layout.width), False
        for _ in range(_MAX_STEPS):
            gram, score = normal.gram.copy(), normal.score.copy()
            for site in self._sites:
                gram[site.places[:, :, None], site.places[:, None]] += site.precision
                score[site.places] += site.shift
            solution = solve_ridge(normal._replace(gram=gram, score=score), *penalty)
            covariances = [site.covariance(solution) for site in self._sites]
            for site, covariance in zip(self._sites, covariances, strict=True):
                solution.edf[site.places] -= (covariance * site.precision).sum(axis=2)
            before, coef = coef, np.zeros(layout.width)
            coef[self._columns] = self._root @ solution.mean
            rss = float(working.rss(layout.raw(coef)))
            self._noise = dispersion(self._selection, rss, solution.edf.sum())
            moved = float(working.norm(layout.raw(coef - before)))
            if settled := self._steps > 2 and moved <= _TOLERANCE * self._noise:
                break
            self._update(solution.mean, covariances)

        edf, noise = np.zeros(layout.width), self._noise
        edf[self._columns] = solution.edf
        factor = self._root @ solution.factor * np.sqrt(noise)
        errors = self._columns, factor, solution.scaled_local(noise)
        converged = settled and start.converged
        posterior = Posterior(
            coef, edf, start.variance, start.correlations, *errors, noise, converged
        )
        return constrained(self._scores.structure, working, posterior)

    def _update(self, mean: Floats, covariances: list[Floats]) -> None:
        step = _FIRST_STEP / (1 + (self._steps / _HALVING_STEPS) ** 2) if self._steps else 1.0
        for site, covariance in zip(self._sites, covariances, strict=True):
            chances = self._chances[site.stack.pool]
            site.update(mean[site.places], covariance, chances, self._sizes, self._noise, step)
        pooled, even = defaultdict(list), {}
        for stack, shares in self._shares():
            pooled[stack.pool].append(shares)
            even[stack.pool] = stack.even
        self._chances = {pool: even[pool].learned(np.concatenate(pooled[pool])) for pool in even}
        self._steps += 1

    def _shares(self) -> list[tuple[Stack, Floats]]:
        evidence = [(site.stack, site.evidence) for site in self._sites]
        evidence += [(stack, stack.alone) for stack in self._outside]
        return [(stack, shares_of(each, self._chances[stack.pool])) for stack, each in evidence]

    def inclusion(self) -> Floats:
        """Each term's probabilities of zero, of no more than slopes or levels, and of a curve."""
        structure = self._scores.structure
        some, curve = np.zeros((2, len(structure.blocks)))
        for stack, shares in self._shares():
            some[stack.terms] = shares.sum(axis=(1, 2))
            curve[stack.terms] = shares[:, int(stack.has_line) :].sum(axis=(1, 2))
        for term in np.unique(structure.term_of[self._fixed]).tolist():
            some[term] = self._chance_of_many(term)
        some[structure.term_of[self._flat | structure.required][1:]] = 1.0
        return np.column_stack([1 - some, some - curve, curve]).clip(0, 1)

    def _chance_of_many(self, term: int) -> float:
        """That many levels differ, from even odds, with each level taken on its own."""
        scores, columns = self._scores, self._scores.structure.columns(term)
        squares = scores.squares[columns]
        score = scores.score[columns] + squares * scores.posterior.coef[columns]
        sizes = self._sizes[:, None] * np.sqrt(len(columns)) / (squares.sum() or 1.0)
        gain = sizes * score**2 / (1 + sizes * squares) / scores.posterior.noise
        logs = (gain - np.log1p(sizes * squares)).sum(axis=1) / 2
        return float(shares_of(logs[None, None], Chances.even(1, True, len(logs), None)).sum())


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _on_baselines(scores: ScoresAtFit, posterior: Posterior) -> Posterior:
    """With each factor's levels measured from the same baseline as in the joint refit."""
    structure, coef, factor = scores.structure, posterior.coef.copy(), posterior.factor.copy()
    inside: Flags = np.isin(structure.layout.index, posterior.columns)
    for term in range(len(structure.blocks)):
        columns = structure.plain_columns([term])
        if not 1 < len(columns) <= inside[columns].sum():
            continue
        gram, squares = scores.gram.block(columns, columns), scores.squares[columns]
        if not (lines := independent(gram, squares)).all():
            held = scores.supported[structure.layout.owner[columns]]
            settle = baseline(gram, np.flatnonzero(lines), np.flatnonzero(~lines), squares, held)
            own, start = posterior.columns.searchsorted(columns), scores.posterior.coef[columns]
            coef[columns] = start + settle @ (coef[columns] - start)
            factor[own] = settle @ factor[own]
    return replace(posterior, coef=coef, factor=factor)
