"""Linear hypotheses on the named coefficients, answered in statsmodels' form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._fitted.coefficients import Coefficients
from ..._formula.constraints import read_constraints
from ..._linalg.compiled import Floats
from ...errors import VardError


def t_test(coefficients: Coefficients, hypotheses: Any, use_t: bool | None) -> Any:
    from statsmodels.stats.contrast import ContrastResults

    matrix, constants = read_hypotheses(coefficients, hypotheses)
    effect, errors = matrix @ coefficients.value, coefficients.errors_of(matrix)
    if use_t is not None:
        errors = replace(errors, reference=errors.reference._replace(use_t=use_t))
    # That a dropped coefficient is 0 is no evidence for its being so.
    tested = (constants != 0) | matrix[:, coefficients.estimated].any(axis=1)
    _, sd, statistic, p, *_ = errors.figures(effect - constants, tested, 0.95).T
    df = errors.df
    known = {"effect": effect, "sd": sd, "df_denom": df if np.ptp(df) else float(df[0])}
    if errors.reference.use_t:
        results = ContrastResults(t=statistic, **known)
    else:
        results = ContrastResults(statistic=statistic, distribution="norm", **known)
    results.pvalue = p.reshape(np.shape(results.pvalue))
    return results


def read_hypotheses(coefficients: Coefficients, hypotheses: Any) -> tuple[Floats, Floats]:
    """R and q, of R @ params = q."""
    matrix, constants = _matrix(hypotheses, list(coefficients.names))
    if (unknown := coefficients.absorbed & matrix.any(axis=0)).any():
        name = coefficients.names[unknown][0]
        raise VardError(f"The absorbed effects determine {name}, so the data say nothing of it.")
    return matrix, constants


def _matrix(hypotheses: Any, names: list[str]) -> tuple[Floats, Floats]:
    if isinstance(hypotheses, Mapping):
        hypotheses = [f"{name} = {value}" for name, value in hypotheses.items()]
    if isinstance(hypotheses, list | tuple) and {type(each) for each in hypotheses} == {str}:
        hypotheses = ", ".join(hypotheses)
    if isinstance(hypotheses, str):
        return read_constraints(hypotheses, names)
    is_pair = isinstance(hypotheses, tuple) and len(hypotheses) == 2 and np.ndim(hypotheses[0]) > 0
    given, values = hypotheses if is_pair else (hypotheses, 0.0)
    try:
        matrix = np.atleast_2d(np.asarray(given, dtype=float))
        constants = np.broadcast_to(np.asarray(values, dtype=float).ravel(), len(matrix))
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    if matrix.shape[1:] != (len(names),) or not np.isfinite(matrix).all():
        raise VardError(
            f't_test takes text such as "a = b", a matrix with a column for each of the '
            f"{len(names):,} params, or a pair of such a matrix and a value for each of its rows."
        )
    return matrix, constants
