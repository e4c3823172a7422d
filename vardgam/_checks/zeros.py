"""Whether a model of counts expects about as many zeros as there are."""

from __future__ import annotations

import math

import numpy as np

from .._data.reading import EncodedRows
from .._families.coupled.inflated import shape_score
from .._fitted.model import FittedModel
from .._linalg.compiled import Floats

# The gap must be so many standard errors, and this share of the expected zeros or other counts.
_CLEAR, _MATERIAL = 3.0, 0.1
# With a smaller gap than this many rows, the normal law is no guide.
_FEWEST_ROWS = 5
# A shape that adds less than this share to Poisson's variance is at its bound, and follows nothing.
_LEAST_SPREAD = 1e-3


def missed_zeros(fitted: FittedModel, rows: EncodedRows) -> list[str]:
    """A note if it clearly does not, by a score test like van den Broek's (1995)."""
    family, rows = fitted.family, fitted.with_precisions(rows)
    is_plain = family.takes_hurdle and rows.weight is None and fitted.absorbed is None
    if not (
        is_plain and rows.y.min() == 0 and rows.y.max() > 1 and (rows.y == np.rint(rows.y)).all()
    ):
        return []
    typical, zeros = fitted.estimate.likelihood.typical, np.zeros(len(rows))
    mean = family.interior(family.mean(fitted.fitted_linear(rows)), typical)
    ends = family.cdf_bounds(zeros, mean, zeros + 1, 1.0)
    if ends is None:  # a quasi-likelihood gives no chance of a zero
        return []
    chance, (weight, residual) = ends[1], family.step(zeros, mean, typical)
    seen, expected = int(np.sum(rows.y == 0)), float(chance.sum())
    # The intercept has followed the zeros, which leaves the gap less room to vary.
    variance = chance @ (1 - chance) - (chance @ (weight * residual)) ** 2 / weight.sum()
    # So has an estimated shape, which hides all but a share of any gap.
    share = 1.0
    if family.free_shape and family.shape * typical > _LEAST_SPREAD:
        share = _share_beside_shape(rows.y, mean, family.shape, chance)
    least = max(
        _CLEAR * math.sqrt(max(variance * share, 0.0)),
        _MATERIAL * min(expected, len(rows) - expected) * share,
        _FEWEST_ROWS,
    )
    if not abs(seen - expected) > least:
        return []
    remedy = 'a hurdle model (hurdle="~ ...")'
    remedy += ' or a zero-inflated one (inflation="~ ...")' * (seen > expected)
    shares = seen / len(rows), expected / len(rows)
    return [
        f"The response is 0 in {shares[0]:.1%} of the rows, where the model expects "
        f"{shares[1]:.1%}. Try {remedy}."
    ]


def _share_beside_shape(y: Floats, mean: Floats, shape: float, chance: Floats) -> float:
    """Of the gap's variance beside the intercept's score, what the shape's score leaves."""
    scores = (y - mean) / (1 + shape * mean), shape_score(y, mean, shape), (y == 0) - chance
    root = np.asarray(np.linalg.qr(np.column_stack(scores), mode="r"))
    by_shape, own = root[1:, 2] ** 2
    return float(own / (own + by_shape))
