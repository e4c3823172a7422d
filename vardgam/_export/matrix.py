"""The columns that `params` multiplies."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._data.chunks import Run, chunks
from .._fitted.coefficients import Coefficients
from .._fitted.model import FittedModel
from .._fitted.newdata import NewRows
from ..errors import VardError


def design_matrix(fitted: FittedModel, rows: NewRows) -> pd.DataFrame:
    """The rows' columns, which times `params` give the linear predictor without offsets.

    `fitted` must be without its random effects, which are not among the coefficients.
    """
    design, part, named = fitted.design, rows.part, Coefficients.of(fitted)
    has_intercept = fitted.family.has_intercept
    if np.delete(fitted.coef, [0, *named.columns]).any() or (fitted.constant and not has_intercept):
        raise VardError(
            "design_matrix() cannot give this model's linear predictor, part of which is not in "
            'params. Use predict(new, "terms").'
        )
    # Without an intercept to take up the centring, it stays in the columns.
    shift = named.centring * has_intercept
    matrix = np.ones((len(part), len(named.columns)), order="F")
    for term in design.terms:
        span = design.columns(term)
        if not len(
            own := np.flatnonzero((named.columns >= span.start) & (named.columns < span.stop))
        ):
            continue
        within = named.columns[own] - span.start
        for run in chunks(design.groups, len(part)):
            columns = design.term_columns(term, Run(part.values, run), run.stop - run.start)
            centred = columns[:, within].toarray() - term.centre[within]
            matrix[run, own] = (centred + shift[own]) / named.unit[own]
        for at in rows.unknown.keys() & design.variables_of([term]):
            matrix[np.ix_(rows.unknown[at], own)] = 0.0
    return pd.DataFrame(rows.spread(matrix), rows.index, named.names)
