"""The search for pairs of predictors that interact, in the residuals of an additive fit.

Each predictor has a few columns, its *margin*. One product of matrices screens all pairs of
margins. Only the best few are built, and those are taken one by one, each after allowing for the
main effects and for the pairs before it.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.ridge import inverse_root
from .._uncertainty.tests import weighted_chi2

# A line, a bend and an S in the ranks.
DEGREES = 3
# How many more pairs are built than can be taken.
_SPARE = 15
# The signal-to-noise ratios that a pair's evidence is averaged over, and their prior chances.
_RATIOS, _CHANCES = 3.0 * 3.0 ** np.arange(12), 0.4 * 0.6 ** np.arange(12)
# Its test joins three: of its leading direction alone (0), and against a weak and a strong pair.
_TESTED_RATIOS = 0.0, 10.0, 300.0
# Main effects are taken out under a ridge of this many rows for each, which a small sample needs.
_RIDGE = 0.1
# A pair of which no more than this share is left is a main effect, or another pair, over again.
_NEGLIGIBLE, _TINY = 1e-4, np.finfo(float).tiny
# About half of the real pairs would not stand out: that is the Bayes factor of one that does not.
_UNREMARKABLE = 0.5
# A pair that is less probable than this adds next to nothing to an average.
_LEAST_CHANCE = 0.2


def number_margin(x: Floats, degrees: int) -> Floats:
    """Orthonormal polynomials in the ranks, the k-th divided by k. No far-out value stands out."""
    _, level, count = np.unique(x, return_inverse=True, return_counts=True)
    rank, share = (np.cumsum(count) - count / 2) / len(x) - 0.5, np.sqrt(count / len(x))[:, None]
    size = min(degrees + 1, len(count))
    columns = np.linalg.qr(np.vander(rank, size, increasing=True) * share)[0] / share
    return (columns[:, 1:] / np.arange(1, size))[level]


def level_margin(codes: Integers) -> Floats:
    """The centred indicators of the levels, on their principal axes."""
    _, level, count = np.unique(codes, return_inverse=True, return_counts=True)
    share = count / len(codes)
    values, vectors = np.linalg.eigh(np.diag(share) - np.outer(share, share))
    axes = vectors[:, 1:] / np.sqrt(values[1:].mean() if len(count) > 1 else 1.0)
    return (axes - share @ axes)[level]


class Residuals(NamedTuple):
    """An additive fit's working residuals and weights.

    Attributes
    ----------
    cluster
        Each row's, if rows depend on each other within clusters.
    fitted, edf
        The margins whose predictors are in the fit, and the degrees of freedom that it took.
    least_noise
        The least dispersion to believe.
    """

    values: Floats
    weight: Floats
    cluster: Integers | None
    fitted: list[int]
    edf: float
    least_noise: float


class Pair(NamedTuple):
    """Two margins, and the log of the Bayes factor for their product."""

    margins: tuple[int, int]
    evidence: float


class _Weighed(NamedTuple):
    """A pair on the principal axes of what is left of it: each one's information and z² × that."""

    evidence: float
    information: Floats
    axes: Floats
    squares: Floats
    ratio: float


class PairSearch:
    """`allowed` (margins, margins) marks the candidates. `subsets` are the rows of each search."""

    def __init__(
        self,
        margins: Sequence[Floats],
        allowed: Flags,
        residuals: Residuals,
        subsets: Sequence[Flags],
        most: int,
    ) -> None:
        self._residuals, self._subsets = residuals, subsets
        self._candidates, self._most = int(np.triu(allowed, 1).sum()), most
        self._shortlists = _screen(margins, allowed, residuals, subsets, most + _SPARE)
        listed = sorted({pair for each in self._shortlists for pair in each})
        self._columns, self._edf = _built(margins, listed, residuals)
        self._total = self._columns.T @ self._columns
        ends = np.cumsum([0, *(margins[a].shape[1] * margins[b].shape[1] for a, b in listed)])
        self._span = {pair: slice(*ends[at : at + 2]) for at, pair in enumerate(listed)}
        self._meat = {pair: self._score_variance(own) for pair, own in self._span.items()}
        self._inflation = {
            pair: max(np.trace(self._meat[pair]) / (np.trace(self._total[own, own]) + _TINY), 1.0)
            for pair, own in self._span.items()
        }

    def _score_variance(self, columns: slice) -> Floats:
        """The sandwich's meat, over the residuals' mean square."""
        scores, cluster = self._columns[:, columns] * self._columns[:, -1:], self._residuals.cluster
        count = len(scores)
        if cluster is not None:
            scores = sparse.csr_matrix((np.ones(count), (cluster, np.arange(count)))) @ scores
        return scores.T @ scores * count / (self._total[-1, -1] + _TINY)

    def _p_value(self, pair: tuple[int, int], found: _Weighed) -> float:
        """The larger of the usual one and that which allows for unequal noise or clusters.

        The noise is measured with the pair's effect still in it, so the tails are lighter than χ².
        """
        own, (_, information, axes, squares, _) = self._span[pair], found
        share = information / np.sum(self._total[own, own] @ axes * axes, axis=0).clip(_NEGLIGIBLE)
        robust = (axes * np.sqrt(share)).T @ self._meat[pair] @ (axes * np.sqrt(share))
        p_values = []
        for ratio in _TESTED_RATIOS:
            weight = 1 / (1 + ratio * information) if ratio else information == information[-1]
            spectrum = np.linalg.eigvalsh(robust * np.sqrt(np.outer(weight, weight * 1.0)))
            laws = weight * information, spectrum.astype(float)
            p_values.append(
                max(weighted_chi2.tail(float(weight @ squares), law, math.inf) for law in laws)
            )
        return weighted_chi2.combine(p_values)

    def sure(self, subset: int, error_rate: float) -> list[Pair]:
        """The leading pairs, up to the first that Benjamini and Hochberg's bound would refuse.

        Where no pair is real, the chance of any is at most `error_rate`.
        """
        found: list[Pair] = []
        for pair, weighed in itertools.islice(self._ranked(subset), self._most):
            if not self._p_value(pair, weighed) * self._candidates < error_rate * (len(found) + 1):
                break
            found.append(Pair(pair, weighed.evidence))
        return found

    def likely(self) -> tuple[list[Pair], float]:
        """The leading pairs of the first subset that are worth averaging over, and the share of
        all candidates that seem to be real."""
        ranked = itertools.islice(self._ranked(0), self._most)
        found = [Pair(pair, weighed.evidence) for pair, weighed in ranked]
        evidence = np.array([pair.evidence for pair in found])
        # The pairs that were not reached have no more evidence than the last.
        others = math.exp(evidence.min(initial=math.log(_UNREMARKABLE)))
        share = np.geomspace(0.01 / self._candidates, 0.999, 400)
        fit = np.logaddexp(np.log1p(-share)[:, None], np.log(share)[:, None] + evidence).sum(axis=1)
        fit += (self._candidates - len(found)) * np.log1p(share * (others - 1))
        chance = float(np.average(share, weights=share * np.exp(fit - fit.max())))
        worthy = np.flatnonzero(evidence + special.logit(chance) > special.logit(_LEAST_CHANCE))
        return found[: worthy.max(initial=-1) + 1], chance

    def _ranked(self, subset: int) -> Iterator[tuple[tuple[int, int], _Weighed]]:
        """The pairs of one subset, best first."""
        rows = self._subsets[subset]
        others = self._columns[~rows]
        gram, df = self._total - others.T @ others, float(rows.sum()) - self._edf
        taken = np.empty((0, len(gram)))

        def weigh(pair: tuple[int, int]) -> _Weighed:
            own, known = self._span[pair], taken[:, self._span[pair]]
            information, axes = np.linalg.eigh(gram[own, own] - known.T @ known)
            information = np.maximum(information, 0.0)
            noise = (gram[-1, -1] - taken[:, -1] @ taken[:, -1]) / max(df, 1.0)
            squares = ((gram[own, -1] - taken[:, -1] @ known) @ axes) ** 2
            squares /= max(noise, self._residuals.least_noise)
            spread = _RATIOS[:, None] * information
            gain = _RATIOS[:, None] * squares / (self._inflation[pair] * (1 + spread))
            gain = (gain - np.log1p(spread)).sum(axis=1) / 2
            evidence = gain[best := gain.argmax()] + math.log(np.exp(gain - gain[best]) @ _CHANCES)
            return _Weighed(evidence, information, axes, squares, _RATIOS[best])

        # A pair seldom gains from those before it, so only the leader is weighed again.
        waiting = [(-weigh(pair).evidence, pair) for pair in self._shortlists[subset]]
        heapq.heapify(waiting)
        while waiting and df >= 1:
            found = weigh(pair := heapq.heappop(waiting)[1])
            if waiting and found.evidence < -waiting[0][0]:
                heapq.heappush(waiting, (-found.evidence, pair))
                continue
            if found.information[-1] > _NEGLIGIBLE:
                yield pair, found
            own, precision = self._span[pair], found.information + 1 / found.ratio
            new = (found.axes / np.sqrt(precision)).T @ (gram[own] - taken[:, own].T @ taken)
            taken, df = np.vstack([taken, new]), df - float(np.sum(found.information / precision))


def _screen(
    margins: Sequence[Floats],
    allowed: Flags,
    residuals: Residuals,
    subsets: Sequence[Flags],
    count: int,
) -> list[list[tuple[int, int]]]:
    """For each subset, the pairs whose squared scores are furthest above their expectation."""
    left, right = np.nonzero(np.triu(allowed, 1))
    if len(left) <= count:
        return [list(zip(left.tolist(), right.tolist(), strict=True))] * len(subsets)
    columns, score = np.hstack(margins), residuals.weight * residuals.values
    starts = np.cumsum([0, *(each.shape[1] for each in margins[:-1])])
    sizes = np.add.reduceat(columns**2, starts, axis=1)
    squares = (columns**2).mean(axis=0)
    df = np.add.reduceat(squares, starts) ** 2 / np.add.reduceat(squares**2, starts)
    skew = 2 / (9 * df[left] * df[right])

    def sums(rows: Flags | slice) -> tuple[Floats, Floats]:
        scaled = sizes[rows] * score[rows, None]
        return (columns[rows].T * score[rows]) @ columns[rows], scaled.T * score[rows] @ sizes[rows]

    found, whole = [], sums(slice(None))
    for rows in subsets:
        scores, expected = (a - b for a, b in zip(whole, sums(~rows), strict=True))
        observed = np.add.reduceat(np.add.reduceat(scores**2, starts), starts, axis=1)
        ratio = observed[left, right] / (expected[left, right] + 1e-12 * expected.max() + 1e-300)
        # Wilson and Hilferty's normal score of a χ².
        normal = (np.cbrt(ratio) - 1 + skew) / np.sqrt(skew)
        best = np.argpartition(-normal, count)[:count]
        found.append(list(zip(left[best].tolist(), right[best].tolist(), strict=True)))
    return found


def _built(
    margins: Sequence[Floats], pairs: Sequence[tuple[int, int]], residuals: Residuals
) -> tuple[Floats, float]:
    """The pairs' columns and then the residuals, weighted and rid of the main effects. Also the
    degrees of freedom that those have cost."""
    root = np.sqrt(residuals.weight / residuals.weight.mean())[:, None]

    def basis(which: Sequence[int], root: Floats) -> Floats:
        mains = np.hstack([root, *(margins[each] * root for each in which)])
        return mains @ inverse_root(mains.T @ mains, np.full(mains.shape[1], _RIDGE * len(which)))

    products = []
    for a, b in pairs:
        product = ((margins[a] * root)[:, :, None] * margins[b][:, None]).reshape(len(root), -1)
        # Where a predictor is missing its margin is 0, and so is the pair.
        known = margins[a].any(axis=1, keepdims=True) & margins[b].any(axis=1, keepdims=True)
        size, own = np.linalg.norm(product) or 1.0, basis([a, b], root * known)
        products.append((product - own @ (own.T @ product)) / size)
    left = residuals.values * np.sqrt(residuals.weight)
    columns, mains = np.column_stack([*products, left]), basis(residuals.fitted, root)
    columns -= mains @ (mains.T @ columns)
    return columns, max(float(np.sum(mains**2)), residuals.edf)
