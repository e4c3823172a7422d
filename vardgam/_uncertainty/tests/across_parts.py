"""The two tests of a term, over all parts of a model at once. The parts have the same terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..._linalg.compiled import Floats, Integers
from ..._linalg.rank import independent
from ..._linalg.ridge import inverse_root, ridge_inverse
from ..._posterior.stacked import System, spans_of
from ..._posterior.structure import Structure
from ..cavity import Cavity
from . import weighted_chi2
from .fixed_terms import PRIORS_OF_ANY


def p_values_across(system: System, structures: Sequence[Structure]) -> Floats:
    """Those of any effect, and of more than a line, as (terms, 2). `system` has the parts'
    adjustment models. As in `term_p_values`, the tests are of type II."""
    inverse = system.factor @ system.factor.T
    pull = system.score + system.information @ system.coef
    p_values = np.empty((len(structures[0].blocks), 2))
    for term in range(len(p_values)):
        sets = [(each.plain_columns(each.margins[term]), each.columns(term)) for each in structures]
        columns = [np.concatenate(pair) for pair in sets]
        is_out = np.zeros(len(pull), dtype=bool)
        for each, own, prior, span in zip(
            structures, columns, system.priors, system.spans, strict=False
        ):
            above = each.plain_columns(each.interactions[term])
            is_out[span] = np.isin(prior.columns, np.concatenate([own, above]))
        square, cross, score = _products(system, columns)
        # The regression on the adjustment models' columns, without those that are taken out.
        solved = inverse @ cross
        solved -= inverse[:, is_out] @ (
            ridge_inverse(inverse[np.ix_(is_out, is_out)], np.zeros(is_out.sum())) @ solved[is_out]
            if is_out.any()
            else solved[is_out]
        )
        information = square - cross.T @ solved
        information = (information + information.T) / 2
        score += system.coef @ cross - pull @ solved
        cavity = Cavity(information, score, information, np.empty((0, len(score))))
        owners = [each.layout.owner[own] for each, own in zip(structures, columns, strict=True)]
        is_plain = np.concatenate([s.plain[o] for s, o in zip(structures, owners, strict=True)])
        is_margin = np.concatenate([np.arange(len(a) + len(b)) < len(a) for a, b in sets])
        block = np.concatenate([own * len(owners) + at for at, own in enumerate(owners)])
        p_values[term] = _tests(cavity, square.diagonal(), is_plain, is_margin, block, len(sets))
    return p_values


def _products(system: System, columns: list[Integers]) -> tuple[Floats, Floats, Floats]:
    """Of some columns of each part: their information, that with the system's, and their scores."""
    stack, spans = system.stack, spans_of(columns)
    size = spans[-1].stop
    square, cross = np.zeros((size, size)), np.zeros((len(system.coef), size))
    score = np.zeros(size)
    for run, slopes, weights in stack.derivatives():
        own = [each.dense(run, at) for each, at in zip(stack.predictors, columns, strict=False)]
        for a, b in product(range(len(own)), repeat=2):
            square[spans[a], spans[b]] += own[a].T * weights[a, b] @ own[b]
        for b, (other, span) in enumerate(zip(stack.predictors, system.spans, strict=True)):
            weighted = np.hstack([each * weights[a, b, :, None] for a, each in enumerate(own)])
            cross[span] += other.dense(run, system.priors[b].columns).T @ weighted
        score += np.concatenate([slopes[a] @ each for a, each in enumerate(own)])
    return square, cross, score


def _tests(
    cavity: Cavity,
    squares: Floats,
    is_plain: np.ndarray,
    is_margin: np.ndarray,
    block: Integers,
    parts: int,
) -> tuple[float, float]:
    plain = np.concatenate([np.flatnonzero(is_margin), np.flatnonzero(is_plain & ~is_margin)])
    plain = plain[independent(cavity.information[np.ix_(plain, plain)], squares[plain])]
    lines, curves = plain[~is_margin[plain]], np.flatnonzero(~is_plain & (squares > 0))
    line = cavity.of(lines, plain[is_margin[plain]])
    straight = line.score @ inverse_root(line.information, np.zeros(len(lines)))
    curve = cavity.of(curves, plain)
    totals = np.bincount(block[curves], squares[curves])
    strength, axes = curve.axes(squares[curves], 1 / totals[block[curves]])
    bent, ones = curve.score @ axes, np.ones(len(lines))
    if not len(strength):
        return weighted_chi2.tail(float(straight @ straight), ones, math.inf), math.nan
    # Each part has its own copy of a curve's k-th direction.
    halves = [c * strength[min(k * parts + parts // 2, len(bent) - 1)] for k, c in PRIORS_OF_ANY]
    weights = [strength / (strength + half) for half in halves]

    def p_value(scores: Floats, sets: list[Floats]) -> float:
        tails = [weighted_chi2.tail(float(each @ scores**2), each, math.inf) for each in sets]
        return weighted_chi2.combine(tails)

    p_curve = p_value(bent, weights[1:])
    if not len(lines):
        return p_curve, p_curve
    return p_value(np.append(straight, bent), [np.append(ones, w) for w in weights]), p_curve
