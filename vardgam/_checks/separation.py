"""Whether the data would drive some effect to infinity."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._data.reading import EncodedRows
from .._engine.irls import MAX_HALVINGS
from .._families.family import Sums
from .._families.profiled import ProfiledFamily
from .._fitted.model import FittedModel
from .._linalg.compiled import Floats

# The check builds dense columns, so it looks at no more than these.
_MOST_COLUMNS = 200
# Newton's method settles within this many steps wherever a finite answer exists.
_NEWTON_STEPS = 12
# From a start at 0 it may take so many. Steps lead to infinity if two in a row move some row's
# predictor by the second of these, and yet promise less of the deviance than the third.
_STEPS_FROM_ZERO, _LONG_STEP, _NO_GAIN = 40, 0.5, 1e-3


def is_separated(fitted: FittedModel) -> bool:
    """Whether there is complete or quasi-complete separation, so that an estimate is infinite."""
    family, sample = fitted.family, fitted.sample
    if sample is None or not fitted.selected_terms:
        return False
    if isinstance(family, ProfiledFamily):
        return _is_monotone(fitted, family, sample)
    if not family.at_edge(sample.y).any():
        return False
    linear = fitted.linear(sample)
    mean, typical = family.mean(linear), fitted.estimate.likelihood.typical
    ones, zeros = mean[sample.y == 1], mean[sample.y == 0]
    if fitted.binary and len(ones) and len(zeros) and ones.min() > zeros.max():
        return True
    if (
        fitted.binary
        and np.mean(np.minimum(mean, 1 - mean) < 1e-6 * min(typical, 1 - typical)) > 0.05
    ):
        return True
    # In a sample, a rare level can lack an outcome that the other rows have.
    edge = min(mean.min() / typical, family.bounds[1] - mean.max())
    return bool(len(sample) == fitted.nobs or edge < 1e-4) and _diverges(fitted, sample, linear)


def _slopes_and_levels(fitted: FittedModel, sample: EncodedRows) -> Floats:
    """The selected ones as dense columns, after the constant."""
    layout = fitted.design.layout
    single = np.flatnonzero(fitted.estimate.selected & (layout.size == 1) & ~layout.indicator)
    basis = layout.matrix[:, layout.column[single[:_MOST_COLUMNS]]]
    rows = fitted.rows(sample.values, slice(0, len(sample)))
    return (rows.matrix(basis.getnnz(axis=1) > 0) @ basis).toarray()


def _diverges(fitted: FittedModel, sample: EncodedRows, linear: Floats) -> bool:
    """Whether unpenalised Newton steps on the selected slopes and levels fail to converge."""
    family, typical = fitted.family, fitted.estimate.likelihood.typical
    columns = _slopes_and_levels(fitted, sample)
    for _ in range(_NEWTON_STEPS):
        weight, residual = family.step(sample.y, family.mean(linear), typical)
        weighted = columns.T * (weight * sample.weights)
        if not np.isfinite(weighted).all() or not np.isfinite(residual).all():
            return False
        step = columns @ np.linalg.lstsq(weighted @ columns, weighted @ residual, rcond=1e-14)[0]
        if abs(step).max() < 0.01 * family.link.reach(typical):
            return False
        linear = linear + step / max(1.0, abs(step).max() / 5)
    return family.link.can_diverge


def _is_monotone(fitted: FittedModel, family: ProfiledFamily, sample: EncodedRows) -> bool:
    """Whether the profile likelihood rises for ever along the selected slopes and levels.

    Newton's method starts where they are 0, since at such a fit their information is rounding.
    """
    linear, y, weight = fitted.linear(sample), sample.y, sample.weights / sample.weights.mean()
    # In a sample, a rare level can lack an outcome that the other rows have.
    if len(sample) < fitted.nobs and np.ptp(linear) < np.log(1e4):
        return False
    columns = _slopes_and_levels(fitted, sample)
    if columns.shape[1] == 1:
        return False
    linear = linear - columns @ np.linalg.lstsq(columns.T @ columns, linear @ columns, 1e-12)[0]
    columns, idle = columns[:, 1:], 0
    family, mean, value = _profile_at(family, y, linear, weight)
    for _ in range(_STEPS_FROM_ZERO):
        score, information = _profile_slopes(family, y, mean, weight, columns)
        coef = np.linalg.lstsq(information, score, rcond=1e-14)[0]
        if (length := np.ptp(step := columns @ coef)) < 0.01:
            return False
        idle = idle + 1 if length > _LONG_STEP and coef @ score < _NO_GAIN else 0
        if idle == 2:
            return True
        for share in 0.5 ** np.arange(MAX_HALVINGS):
            if (trial := _profile_at(family, y, linear + share * step, weight))[2] > value:
                break
        else:  # the family holds its means at an edge
            return bool(length > _LONG_STEP)
        linear, (family, mean, value) = linear + share * step, trial
    return True


def _profile_at(
    family: ProfiledFamily, y: Floats, linear: Floats, weight: Floats
) -> tuple[ProfiledFamily, Floats, float]:
    """The family with its best nuisance parameters, the means, and the log-likelihood."""
    mean = family.interior(family.mean(linear), 1.0)

    def total(task: Any) -> Any:
        return task(y, mean, weight)

    best = family.with_best_shape(total)
    assert isinstance(best, ProfiledFamily)
    return best, mean, best.log_likelihood(total, Sums(0, 1.0, 0.0, 0.0))


def _profile_slopes(
    family: ProfiledFamily, y: Floats, mean: Floats, weight: Floats, columns: Floats
) -> tuple[Floats, Floats]:
    """The columns' scores, and the information that the nuisance parameters leave them."""
    working, residual = family.step(y, mean, 1.0)
    weighted, rows = columns.T * (working * weight), np.arange(len(y))
    sums = sum(
        sparse.csr_matrix((value, (label, rows)), (family.shared_width, len(y))) @ columns
        for label, value in family.shared(y, mean, weight)
    )
    root, whole = family.profile(np.asarray(sums))[0], weighted @ columns
    # The ridge holds a column that the strata determine, whose score is rounding.
    return weighted @ residual, whole - root.T @ root + 1e-10 * np.diag(whole.diagonal())
