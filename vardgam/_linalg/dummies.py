"""Weighted least squares on the dummies Z of some factors, which may have very many levels.

The factor with most levels has a diagonal square, and is eliminated exactly. What that leaves of
the others, their Schur complement, is factored if it is small, and otherwise solved by conjugate
gradients.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, solve_triangular
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..errors import VardError
from .compiled import Floats, Integers

# The most levels, beside those of the largest factor, for a dense factorisation.
_MOST_DENSE = 1_500
# A level with less than this share of its weight left is determined by the others.
_DETERMINED = 1e-10
# Conjugate gradients stop at this residual, relative to the right-hand side.
_TOLERANCE = 1e-11
# Well connected levels need far fewer steps. Long chains need more, but have a sparse factor.
_STEPS, _RIDGE = 400, 1e-9
# So many random directions give a variance to about a quarter, and so an error to an eighth.
_DIRECTIONS = 32
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Factors:
    """Each row's level of some factors. The levels of all are numbered end to end.

    Attributes
    ----------
    codes : (factors, rows)
    sizes
        The number of levels of each. Some may have no rows.
    """

    codes: Integers
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, codes: Sequence[Integers], sizes: Sequence[int]) -> Factors:
        """From codes that begin at 0 for each factor."""
        first = np.cumsum([0, *sizes[:-1]])
        return cls(np.array(codes, dtype=np.int64) + first[:, None], tuple(sizes))

    @property
    def levels(self) -> int:
        return sum(self.sizes)

    @property
    def largest(self) -> int:
        return int(np.argmax(self.sizes))

    def span(self, factor: int) -> slice:
        return slice(sum(self.sizes[:factor]), sum(self.sizes[: factor + 1]))

    def times(self, effects: Floats) -> Floats:
        """Z @ effects."""
        return sum((effects[own] for own in self.codes[1:]), effects[self.codes[0]])

    def sums(self, vector: Floats) -> Floats:
        """Z' @ vector."""
        return np.sum([np.bincount(own, vector, self.levels) for own in self.codes], axis=0)

    def connected_sets(self, one: int, other: int) -> int:
        """How many sets of levels of two factors there are that share no row."""
        left, right = self.codes[one], self.codes[other]
        links = sparse.coo_matrix((np.ones(len(left), bool), (left, right)), (self.levels,) * 2)
        return len(np.unique(connected_components(links, directed=False)[1][left]))


def _nearly_inverse(square: sparse.csr_matrix) -> Callable[[Floats], Floats]:
    """KSK, where K inverts S with a ridge. K alone would blow up rounding in the null space."""
    ridged = square + _RIDGE * sparse.identity(square.shape[0])
    solve = splu(ridged.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
    return lambda residual: solve(square @ solve(residual))


class Dummies:
    """The normal equations Z'WZ. They are singular, and any solution gives the same fit."""

    def __init__(self, factors: Factors, weight: Floats) -> None:
        self.factors, self.weight, self.totals = factors, weight, factors.sums(weight)
        self._inverse = np.divide(1, self.totals, np.zeros(factors.levels), where=self.totals > 0)
        self._first = first = factors.span(factors.largest)
        self._rest = np.delete(np.arange(factors.levels), first)
        size, count = first.stop - first.start, len(self._rest)
        own = factors.codes[factors.largest] - first.start
        others = np.delete(factors.codes, factors.largest, axis=0)
        others -= size * (others >= first.stop)
        # The other levels are scaled to a weight of 1.
        self._scale = np.sqrt(self._inverse[self._rest])
        self._cross = sparse.csr_matrix((size, count))
        self._square = sparse.diags(1.0 * (self._scale > 0), shape=(count, count), format="csr")
        for at, codes in enumerate(others):
            scaled = weight * self._scale[codes]
            self._cross += sparse.csr_matrix((scaled, (own, codes)), (size, count))
            for earlier in others[:at]:
                entries = scaled * self._scale[earlier], (earlier, codes)
                half = sparse.csr_matrix(entries, (count, count))
                self._square += half + half.T
        self._means = sparse.diags(self._inverse[first]) @ self._cross
        self._is_dense = count <= _MOST_DENSE
        self._factored: Callable[[Floats], Floats] | None = None

    def _complement(self) -> sparse.csr_matrix:
        return self._square - self._cross.T @ self._means

    @cached_property
    def _dense_root(self) -> Floats:
        """R, of full column rank, where RR' is a generalised inverse of the complement."""
        size, count = self._cross.shape
        if self._cross.nnz > size * count / 10:
            complement = self._square.toarray() - self._cross.toarray().T @ self._means.toarray()
        else:
            complement = self._complement().toarray()
        if complement.diagonal().max(initial=0.0) <= _DETERMINED:
            return np.zeros((count, 0))
        upper, order, rank, _ = lapack.dpstrf(complement, tol=_DETERMINED)
        root = np.zeros((count, rank))
        root[order[:rank] - 1] = solve_triangular(upper[:rank, :rank], np.eye(rank))
        return root

    @property
    def rank(self) -> int:
        """That of Z. With three or more factors of which two are large, it can be a little less."""
        factors, used = self.factors, self.totals > 0
        if self._is_dense:
            return int(used[self._first].sum()) + self._dense_root.shape[1]
        order = np.argsort(factors.sizes)[::-1].tolist()
        return int(used.sum()) - sum(
            max(factors.connected_sets(earlier, factor) for earlier in order[:at])
            for at, factor in enumerate(order)
            if at
        )

    def solve(self, sums: Floats, squares: Floats | float = 0.0) -> Floats:
        """The effects (levels, columns) of columns X, from Z'WX.

        The diagonal of X'WX, `squares`, sets the scale of rounding where those sums cancel.
        """
        own, others = sums[self._first], self._scale[:, None] * sums[self._rest]
        left = others - self._means.T @ own
        if self._is_dense:
            rest = self._dense_root @ (self._dense_root.T @ left)
        else:
            size = np.sum(others**2, axis=0) + self._inverse[self._first] @ own**2
            rest = self._iterate(left, _TOLERANCE**2 * np.maximum(size, squares))
        effects = self._spread(rest)
        effects[self._first] += self._inverse[self._first, None] * own
        return effects

    def fit(self, vector: Floats) -> Floats:
        """The effects of one column."""
        weighted = self.weight * vector
        return self.solve(self.factors.sums(weighted)[:, None], float(weighted @ vector))[:, 0]

    def _spread(self, rest: Floats) -> Floats:
        """Scaled effects of the other factors, with what the largest takes back of them."""
        effects = np.empty((self.factors.levels, rest.shape[1]))
        effects[self._first] = -(self._means @ rest)
        effects[self._rest] = self._scale[:, None] * rest
        return effects

    def _iterate(self, target: Floats, tolerance: Floats) -> Floats:
        if self._factored is None:
            taken = np.ravel(self._cross.multiply(self._means).sum(axis=0))
            left = self._square.diagonal() - taken
            inverse = np.divide(1, left, np.zeros(len(left)), where=left > _DETERMINED)[:, None]
            solution = self._conjugate_gradients(target, tolerance, lambda r: inverse * r)
            if solution is not None:
                return solution
            self._factored = _nearly_inverse(self._complement())
        if (solution := self._conjugate_gradients(target, tolerance, self._factored)) is None:
            raise VardError(
                "The absorbed effects could not be solved for: their levels are too weakly "
                "connected, or their weights too unequal. Absorb fewer factors, or merge levels."
            )
        return solution

    def _conjugate_gradients(
        self, target: Floats, tolerance: Floats, precondition: Callable[[Floats], Floats]
    ) -> Floats | None:
        """For all columns at once, each until its squared residual is within its `tolerance`."""
        solution, active = np.zeros(target.shape), np.arange(target.shape[1])
        residual, direction, before = target.copy(), np.zeros(target.shape), np.ones(len(active))
        for _ in range(_STEPS):
            busy = ~(np.einsum("ij,ij->j", residual, residual) <= tolerance[active])
            if not busy.all():
                active, before = active[busy], before[busy]
                residual, direction = residual[:, busy], direction[:, busy]
            if not len(active):
                return solution
            step = precondition(residual)
            product = np.einsum("ij,ij->j", residual, step)
            direction, before = step + product / before * direction, product
            image = self._square @ direction - self._cross.T @ (self._means @ direction)
            if not ((curvature := np.einsum("ij,ij->j", direction, image)) > 0).all():
                break
            solution[:, active] += product / curvature * direction
            residual -= product / curvature * image
        return None

    @cached_property
    def root(self) -> Floats:
        """R (levels, a few), where the variance of a row's summed effects is |z'R|², plus one over
        the weight of its level of the largest factor. With many other levels it is a random sketch.
        """
        rng = np.random.default_rng(0)
        if self._is_dense:
            root = self._dense_root
            if (rank := root.shape[1]) > _DIRECTIONS:
                turn = np.linalg.qr(rng.normal(size=(rank, _DIRECTIONS)))[0]
                root = root @ turn * math.sqrt(rank / _DIRECTIONS)
            return self._spread(root)
        size = np.sqrt(self.weight / _DIRECTIONS)
        draws = (size * rng.standard_normal(len(size)) for _ in range(_DIRECTIONS))
        sums = np.column_stack([self.factors.sums(each) for each in draws])
        effects = self.solve(sums)
        effects[self._first] -= self._inverse[self._first, None] * sums[self._first]
        return effects

    @cached_property
    def leverages(self) -> Floats:
        """Each row's. They are exact unless two factors are large."""
        factors = self.factors
        variance = self._inverse[factors.codes[factors.largest]]
        step = max(_CELLS_AT_ONCE // len(variance), 1)
        root = self._dense_root if self._is_dense else self.root
        for left in range(0, root.shape[1], step):
            some = root[:, left : left + step]
            rows = factors.times(self._spread(some) if self._is_dense else some)
            variance += np.einsum("ij,ij->i", rows, rows)
        return np.minimum(self.weight * variance, 1.0)

    def unspent(self) -> Floats:
        """Roughly one less each row's leverage, at little cost."""
        shares = [1 - self.weight * self._inverse[own] for own in self.factors.codes]
        return np.min(shares, axis=0)

    def null_direction(self) -> Floats:
        """Random effects of about unit size that add up to 0 in every row.

        They do so in another combination of levels only if the rows determine its effect.
        """
        effects = np.random.default_rng(0).standard_normal(self.factors.levels)
        return effects - self.fit(self.factors.times(effects))
