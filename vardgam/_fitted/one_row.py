"""One row's prediction, taken apart."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._data.variable import Variable
from ..errors import VardError
from .model import FittedModel
from .newdata import NewRows
from .prediction import predict


def contributions(fitted: FittedModel, rows: NewRows) -> pd.Series:
    """What is added to `fitted.constant`, by labels that show the row's values."""
    if len(rows.index) != 1:
        raise VardError(
            f"plot_row() explains one row; got {len(rows.index):,}. Pass one, as in data.iloc[[0]]."
        )
    if not len(part := rows.part):
        raise VardError("plot_row() got a row that lacks a value, and so has no prediction.")
    design, effects = fitted.design, predict(fitted, rows, "terms").to_numpy()[0]
    labels, sizes = [], []
    for term in fitted.used_terms:
        component = design.components[term.component]
        shown = {
            at: _shown(design.variables[at], part.values[at]) for at in design.variables_of([term])
        }
        is_elsewhere = component.by_levels and part.values[component.by or 0][0] != term.part
        if (size := effects[design.position(term)]) or not is_elsewhere:
            named = (f"{design.variables[at].expression.text} = {v}" for at, v in shown.items())
            values = ", ".join(named if len(shown) > 1 else shown.values())
            labels.append(f"{term.label} at {values}")
            sizes.append(size)
    if design.all_offsets:
        labels.append("Offset")
        sizes.append(part.offsets[0])
    if design.absorbed:
        labels.append("Absorbed effects")
        sizes.append((fitted.offsets(part) - part.offsets)[0])
    if not np.isfinite(sizes).all():
        raise VardError("plot_row() cannot draw this row, whose linear predictor is infinite.")
    return pd.Series(sizes, labels, dtype=float)


def _shown(variable: Variable, encoded: np.ndarray) -> str:
    if variable.has_levels:
        return variable.levels[encoded[0]] if encoded[0] >= 0 else "(unknown)"
    if np.isnan(encoded[0]):
        return "(missing)"
    value = variable.decode(encoded)[0]
    return f"{value:.6g}" if variable.kind == "number" else str(value).removesuffix(" 00:00:00")
