"""A term's prior under averaging: zero, or one of a few shapes at one of many sizes.

Given a likelihood for the term alone, each alternative is the paper's problem for one block: its
evidence is exp(-G(r²)/2σ²) at α = σ². Terms of equal width are handled as one stack.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._linalg.compiled import Flags, Floats, Integers
from ..._linalg.ridge import inverse_root
from ..structure import Steps

# A size is r² tr(Z'Z)/σ². Below the least, an effect cannot be told from none.
_LEAST_SIZE, _SIZE_RATIO = 5.0, 3.0
# The variance of a line beside that of its curve: a real bend, and a slight one.
_LINE_WEIGHTS = 3.0, 100.0
# Gentler curves have a variance that falls faster along their columns, by these further powers.
_GENTLER_POWERS = 0.5, 1.5
# How fast the variance falls along the waves in the ranks: as in a random walk, and far faster.
_RANK_POWERS = 1.0, 3.0
# The chances are learned from the terms, after so many imagined ones that take each alike.
_IMAGINED_STATES, _IMAGINED_SHAPES, _IMAGINED_SIZES = 2.0, 2.0, 3.0


def sizes_up_to(largest: float) -> Floats:
    count = np.log(max(largest / _LEAST_SIZE, 20.0)) / np.log(_SIZE_RATIO)
    return _LEAST_SIZE * _SIZE_RATIO ** np.arange(count + 1)


def shapes_of(
    gram: Floats, owner: Integers, curved: Flags, free: Flags, steps: Steps | None, is_pair: bool
) -> tuple[Floats, bool]:
    """Roots of the prior covariances of a term's `free` columns, each of size 1; and whether the
    first has no curve. `owner` is each column's block.

    A shape that is smooth in x, and not in its ranks, is widest at far-out rows. Several terms
    of pairs could cancel each other there, and be wild just beside them.
    """
    squares, within = np.maximum(gram.diagonal(), 0.0), owner - owner[0]
    curve = np.where(curved, 1 / np.sqrt(np.bincount(within, squares)[within]), 0.0)
    line = ~curved / np.sqrt(squares[~curved].sum() or 1.0)
    in_ranks = bool(steps and curved[free].any() and (is_pair or steps.is_lopsided))
    has_line = bool(line[free].any()) and not (in_ranks and is_pair and steps and steps.is_lopsided)
    roots = [np.diag(line)] * has_line
    if curved[free].any() and not in_ranks:
        roots += [np.diag(curve + np.sqrt(w) * line) for w in _LINE_WEIGHTS[: 1 + has_line]]
        for power in _GENTLER_POWERS:
            gentle = curve * (squares * curve**2) ** (power / 2)
            roots.append(np.diag(gentle / np.sqrt(squares @ gentle**2) + line))
    if curved[free].any() and steps:
        variance, waves = _rank_waves(gram, steps.matrix)
        roots += [waves * variance ** ((power - 1) / 2) for power in _RANK_POWERS]
    shapes = np.array(roots)
    if not free.all():
        shapes = np.transpose(np.linalg.qr(shapes[:, free].swapaxes(1, 2), "r"), (0, 2, 1))
        gram = gram[np.ix_(free, free)]
    size = np.sum(gram @ shapes * shapes, axis=(1, 2), keepdims=True)
    return shapes / np.sqrt(np.maximum(size, np.finfo(float).tiny)), has_line


def _rank_waves(gram: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The principal axes of a random walk from knot to knot, and their relative variances.

    Knots lie at quantiles, so these are waves in the ranks, which flatten out in a long tail.
    """
    travel = steps.T @ steps
    # The constant of a numeric `by` takes no steps. It counts like the gentlest other column.
    still = travel.diagonal() < 1e-24 * travel.diagonal().max()
    gentlest = np.max(gram.diagonal()[~still] / travel.diagonal()[~still])
    root = inverse_root(travel, still * gram.diagonal() / gentlest)
    variance, axes = np.linalg.eigh(root.T @ gram @ root)
    return np.maximum(variance / variance[-1], 0.0), root @ axes


@dataclass
class Chances:
    """The prior chances that like terms share: of zero; and if not, of each shape and size."""

    zero: float
    shape: Floats
    size: Floats
    learns_zero: bool

    @classmethod
    def even(cls, shapes: int, has_line: bool, sizes: int, zero: float | None) -> Chances:
        """A line is as likely as all curves together. A given `zero` is not learned."""
        shape = np.ones(shapes)
        shape[0] = max(shapes - 1, 1) if has_line else 1
        size = np.full(sizes, 1 / sizes)
        return cls(0.5 if zero is None else zero, shape / shape.sum(), size, zero is None)

    def learned(self, shares: Floats) -> Chances:
        """One step of EM from these, which are the even ones, given `Weighed.shares`."""
        count, some = len(shares), float(shares.sum())
        zero = (count - some + _IMAGINED_STATES / 2) / (count + _IMAGINED_STATES)
        shape = shares.sum(axis=(0, 2)) + _IMAGINED_SHAPES * self.shape
        size = shares.sum(axis=(0, 1)) + _IMAGINED_SIZES * self.size
        zero = zero if self.learns_zero else self.zero
        return Chances(zero, shape / shape.sum(), size / size.sum(), self.learns_zero)


class Weighed(NamedTuple):
    """Every alternative for a stack of terms.

    Attributes
    ----------
    axes : (terms, shapes, columns, columns)
        Those in which both the shape and the likelihood are diagonal.
    variance, mean : (terms, shapes, sizes, columns)
        The paper's Φ/σ² and μ along them.
    evidence : (terms, shapes, sizes)
        The log of the Bayes factor against zero.
    """

    axes: Floats
    variance: Floats
    mean: Floats
    evidence: Floats

    @classmethod
    def of(
        cls, shapes: Floats, sizes: Floats, information: Floats, score: Floats, noise: float
    ) -> Weighed:
        gram, turn = np.linalg.eigh(shapes.swapaxes(2, 3) @ information[:, None] @ shapes)
        axes = shapes @ turn
        eta = score[:, None, None] @ axes
        left = 1 / (1 + sizes[:, None] * np.maximum(gram, 0.0)[:, :, None])
        mean = (variance := sizes[:, None] * left) * eta
        return cls(axes, variance, mean, (mean * eta / noise + np.log(left)).sum(axis=3) / 2)

    def moments(self, shares: Floats, noise: float) -> tuple[Floats, Floats]:
        """The mean of the mixture, and its covariance over σ²."""
        count, across = len(shares), self.axes.swapaxes(2, 3)
        means = (self.mean @ across).reshape(count, -1, across.shape[3])
        flat = shares.reshape(count, -1)
        mean = (flat[:, None] @ means)[:, 0]
        within = (self.axes * (shares[:, :, None] @ self.variance) @ across).sum(axis=1)
        zero = np.maximum(1 - flat.sum(axis=1), 0.0)[:, None, None]
        apart = np.sqrt(flat)[:, :, None] * (means - mean[:, None])
        between = apart.swapaxes(1, 2) @ apart + zero * mean[:, :, None] * mean[:, None]
        return mean, within + between / noise


def shares_of(evidence: Floats, chances: Chances) -> Floats:
    """The posterior probability of each shape and size. What is left of 1 is that of zero."""
    logs = evidence + np.log((1 - chances.zero) * chances.shape[:, None] * chances.size)
    zero = np.log(chances.zero) if chances.zero else -np.inf
    largest = np.maximum(logs.max(axis=(1, 2), keepdims=True), zero)
    odds = np.exp(logs - largest)
    return odds / (odds.sum(axis=(1, 2), keepdims=True) + np.exp(zero - largest))
