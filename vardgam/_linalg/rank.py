"""Columns that other columns determine."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .layout import Layout
from .least_squares import LeastSquares


def first_redundant(layout: Layout, working: LeastSquares) -> int | None:
    """The first unpenalised column that earlier ones determine, if there is one."""
    columns = np.flatnonzero(layout.unpenalised[layout.owner])
    if len(columns) == 1:
        return None
    gram = working.normal(layout, columns).gram
    lower, failed = lapack.dpotrf(gram, lower=True)
    sound = failed - 1 if failed else len(columns)
    weak = np.flatnonzero(lower.diagonal()[:sound] ** 2 < 1e-11 * gram.diagonal()[:sound])
    if len(weak) or failed:
        return int(columns[weak[0] if len(weak) else sound])
    return None
