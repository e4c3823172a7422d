"""How rough a curve is along x, learned from the evidence.

The curve's second derivative is white noise of variance τ²(x), which for a constant τ² is the
paper's prior. Here log τ² is itself a random walk along the knots, plus a multiple of the log of
their spacing, which suits a curve that is smooth in the ranks of x. Fisher scoring finds its
mode, and Laplace's method the evidence.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._linalg.compiled import Floats
from .standardise import from_bends

# log τ² is linear between so many nodes.
_NODES = 30
# The variance of its walk from end to end: where the search starts, and its bounds.
_WALK, _LEAST_WALK, _MOST_WALK = 50.0, 1.0, 700.0
# A curve that is smooth in the ranks has a multiple of about -3.
_SPACING_VARIANCE = 2.0
_MAX_STEPS, _LONGEST_STEP, _SETTLED = 15, 2.5, 0.1
# τ² falls no lower than this share of its largest value, which keeps the basis well conditioned.
_LEAST_SHARE = 1e-13
_SIZES = np.geomspace(1e-2, 1e16, 91)[:, None]


class Roughness(NamedTuple):
    """For each interval between the knots: τ², and the degrees of freedom that the curve takes.

    `cost` is -2 log of the evidence, beside that of no curve.
    """

    variance: Floats
    edf: Floats
    cost: float


def least_cost(gram: Floats, score: Floats) -> tuple[float, float]:
    """The least of the paper's G for columns of one prior variance, at α = σ² = 1; and that r²."""
    values, vectors = np.linalg.eigh(gram)
    if not values[-1] > 0:
        return 0.0, 1.0
    sizes, is_real = _SIZES / values[-1], values > 1e-15 * values[-1]
    signal = sizes * values[is_real]
    gains = sizes * (score @ vectors[:, is_real]) ** 2 / (1 + signal)
    costs = (np.log1p(signal) - gains).sum(axis=1)
    return min(float(costs.min()), 0.0), float(sizes[costs.argmin(), 0])


def beside(free: Floats, gram: Floats, score: Floats) -> tuple[Floats, Floats]:
    """The normal equations that are left once the combinations `free` are fitted."""
    image = gram @ free
    shares = np.linalg.pinv(free.T @ image, hermitian=True) @ image.T
    return gram - image @ shares, score - score @ free @ shares


def learn_roughness(
    knots: Floats, is_cyclic: bool, gram: Floats, score: Floats, rows: Floats
) -> Roughness:
    """From the B-splines' normal equations, with noise of variance 1 and any line taken out.

    `rows` is in proportion to the weight of the rows under each B-spline.
    """
    bends, width = from_bends(knots, is_cyclic)[1], np.diff(knots)
    share = ((width + np.roll(width, 1)) / 2)[int(not is_cyclic) :]
    bends = bends / np.sqrt(share)
    gram, score = bends.T @ gram @ bends, score @ bends
    # A cycle's slopes meet only if its bends sum to 0.
    closing = np.sqrt(share) * is_cyclic
    hats = _hats(len(share), nodes := min(_NODES, len(share)))
    spacing = np.log(share / (rows[1 + (not is_cyclic) : -2] + 1e-3 * rows.mean()))
    spacing = hats @ (spacing @ hats / hats.sum(axis=0))
    basis = np.column_stack([hats, spacing - spacing.mean()])
    moves = np.diff(np.eye(nodes + 1)[:-1], axis=0)
    coef = np.append(np.full(nodes, np.log(least_cost(gram, score)[1])), 0.0)
    walk, steps, level = _WALK / nodes, moves.T @ moves, _level(nodes)
    best = np.inf, basis @ coef, np.zeros(len(share))
    for _ in range(_MAX_STEPS):
        logs = basis @ coef
        prior = steps / walk
        prior[-1, -1] = 1 / _SPACING_VARIANCE
        try:
            cost, mean, kept = _posterior(gram, score, closing, logs)
            squared = kept * kept
            covariance, log_det = _inverse(basis.T @ squared @ basis / 2 + prior + level)
        except np.linalg.LinAlgError:
            # The variances span more than floating point can hold: the best so far stands.
            break
        # The level of log τ² is free at no cost, as r² is in `least_cost`.
        cost += coef @ prior @ coef + log_det + (nodes - 1) * math.log(walk)
        cost += math.log(_SPACING_VARIANCE) - math.log(squared.sum() / 2 + 1e-3)
        if cost < best[0] + 0.5:
            best = min(cost, best[0]), logs, kept.diagonal()
        step = covariance @ (basis.T @ (mean**2 - kept.diagonal()) / 2 - prior @ coef)
        if abs(step).max() < _SETTLED:
            break
        coef += step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        known = nodes - 1 - np.vdot(covariance, steps) / walk
        walk = float(coef @ steps @ coef + 0.02) / max(float(known), 1e-3)
        walk = min(max(walk, _LEAST_WALK / nodes), _MOST_WALK / nodes)
    variance = np.maximum(np.exp(best[1] - best[1].max()), _LEAST_SHARE)
    return Roughness(_between(variance, is_cyclic), _between(best[2], is_cyclic), float(best[0]))


def _hats(count: int, nodes: int) -> Floats:
    return np.maximum(1 - abs(np.linspace(0, nodes - 1, count)[:, None] - np.arange(nodes)), 0)


def _level(nodes: int) -> Floats:
    """A faint prior on the level of log τ², which no curve at all would leave undetermined."""
    return np.pad(np.full((nodes, nodes), 1e-3 / nodes**2), (0, 1))


def _inverse(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a positive definite matrix, which is lost; and its log determinant."""
    lower, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    root = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
    return root.T @ root, -2 * float(np.log(root.diagonal()).sum())


def _posterior(
    gram: Floats, score: Floats, closing: Floats, logs: Floats
) -> tuple[float, Floats, Floats]:
    """The cost, and in units of the prior's standard deviations: the bends' mean, and the matrix
    of what they keep of their least-squares values. Their combination `closing` is held at 0."""
    sd, diagonal = np.exp(logs / 2), slice(None, None, len(logs) + 1)
    gram, score = gram * sd * sd[:, None], score * sd
    if closing.any():
        normal = closing * sd / np.linalg.norm(closing * sd)
        keeping = np.eye(len(logs)) - np.outer(normal, normal)
        gram, score = keeping @ gram @ keeping, score @ keeping
    gram.flat[diagonal] += 1.0
    covariance, log_det = _inverse(gram)
    mean, kept = covariance @ score, -covariance
    kept.flat[diagonal] += 1.0
    return log_det - float(mean @ score), mean, kept


def _between(at_knots: Floats, is_cyclic: bool) -> Floats:
    """From the knots that can bend to the intervals."""
    ends = np.append(at_knots, at_knots[0]) if is_cyclic else np.pad(at_knots, 1, "edge")
    return (ends[1:] + ends[:-1]) / 2
