"""Whether the data would drive some effect to infinity."""

from __future__ import annotations

import numpy as np

from .._data.reading import EncodedRows
from .._fitted.model import FittedModel
from .._linalg.compiled import Floats

# The check builds dense columns, so it looks at no more than these.
_MOST_COLUMNS = 200
# Newton's method settles within this many steps wherever a finite answer exists.
_NEWTON_STEPS = 12


def is_separated(fitted: FittedModel) -> bool:
    """Whether there is complete or quasi-complete separation, so that an estimate is infinite."""
    family, sample = fitted.family, fitted.sample
    if sample is None or not fitted.selected_terms or not family.at_edge(sample.y).any():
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


def _diverges(fitted: FittedModel, sample: EncodedRows, linear: Floats) -> bool:
    """Whether unpenalised Newton steps on the selected slopes and levels fail to converge."""
    design, family = fitted.design, fitted.family
    layout, typical = design.layout, fitted.estimate.likelihood.typical
    single = np.flatnonzero(fitted.estimate.selected & (layout.size == 1) & ~layout.indicator)
    basis = layout.matrix[:, layout.column[single[:_MOST_COLUMNS]]]
    rows = fitted.rows(sample.values, slice(0, len(sample)))
    columns = (rows.matrix(basis.getnnz(axis=1) > 0) @ basis).toarray()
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
