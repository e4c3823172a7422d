"""Survival curves of Cox's model, and the cumulative incidence of competing causes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse

from .._families.cox.family import Cox
from .._linalg.compiled import Floats, Integers
from ..errors import VardError, _listing, _warn
from .model import FittedModel
from .newdata import NewRows
from .row_errors import RowErrors


def cox_of(fitted: FittedModel, purpose: str) -> Cox:
    if not fitted.family.takes_times:
        raise VardError(f'{purpose} is for Cox\'s model, as in "Surv(time, event) ~ s(x)".')
    return cast(Cox, fitted.family)


def strata_of(fitted: FittedModel, rows: NewRows) -> Integers:
    if (at := fitted.design.strata) is None:
        return np.zeros(len(rows.part), dtype=int)
    if ((strata := rows.part.values[at]) < 0).any():
        variable = fitted.design.variables[at]
        raise VardError(
            f"Some rows are in a stratum of {variable.expression.text} that the fit has not seen, "
            f"which has no baseline hazard. The fitted ones are {_listing(variable.levels, 10)}."
        )
    return strata


def read_times(times: Any, last: float) -> Floats:
    """The caller's times, in their order. Durations are in days."""
    given = np.atleast_1d(np.asarray(times))
    try:
        is_duration = given.dtype.kind == "m" or isinstance(given.flat[0], pd.Timedelta)
        values = pd.to_timedelta(given) / pd.Timedelta(days=1) if is_duration else given
        values = np.asarray(values, dtype=float)
    except (TypeError, ValueError, IndexError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise VardError(
            "times must be one or more finite numbers, on the scale of the fitted times."
        )
    if values.max() > last:
        _warn(
            f"Some times lie beyond the end of follow-up, {last:g}. The data say nothing of the "
            "hazard there, and the curves are held at their last values."
        )
    return values


def survival(fitted: FittedModel, rows: NewRows, times: Any, level: float) -> pd.DataFrame:
    """Each row at each time. The band is that of the log of the cumulative hazard."""
    family = cox_of(fitted, "survival()")
    grid, (strata, own) = family.grid, np.unique(strata_of(fitted, rows), return_inverse=True)
    if times is None:
        times = np.unique(
            [0, *(t for s in strata for t in grid.times[slice(*grid.first[s : s + 2])])]
        )
    else:
        times = read_times(times, grid.last[strata].min(initial=np.inf))
    # By stratum and time, each from the stratum's beginning.
    ends = np.array([grid.places(each, times) for each in strata], int).reshape(-1, len(times))
    starts = grid.first[strata][:, None] + 0 * ends
    variance = np.append(0.0, np.cumsum(family.hazard.variance))
    baseline, variance = (each[ends] - each[starts] for each in (family.cumulative, variance))
    moved = family.integrals(ends.ravel()) - family.integrals(starts.ravel())

    ratio, errors = np.exp(fitted.linear(rows.part)), RowErrors(fitted, [rows], True, moved)
    hazard, reach = ratio[:, None] * baseline[own], np.empty((len(ratio), len(times)))
    for run, weights in errors.weights(rows):
        for at in range(len(times)):
            chosen = errors.also(own[run] * len(times) + at)
            found = errors.errors.of(sparse.diags(baseline[own[run], at]) @ weights - chosen)
            se = ratio[run] * np.sqrt(found.variance + variance[own[run], at].clip(0))
            reach[run, at] = se * found.reference.quantile(level, found.df)
    factor = np.exp(np.minimum(reach / hazard.clip(1e-300), 100))
    curves = {"survival": hazard, "lower": hazard * factor, "upper": hazard / factor}
    columns = {name: rows.spread(np.exp(-each)).ravel() for name, each in curves.items()}
    return pd.DataFrame({**_grid_of(rows.index, times), **columns})


def _grid_of(index: pd.Index, times: Floats) -> dict[str, Any]:
    return {"row": index.to_flat_index().repeat(len(times)), "time": np.tile(times, len(index))}


def cumulative_incidence(
    causes: Mapping[Any, tuple[FittedModel, NewRows]], times: Any
) -> pd.DataFrame:
    """The chance that each cause has come first, by each of the `times`.

    At each time of an event, the causes share the fall in survival as they do its hazard.
    """
    families = [cox_of(fitted, "cumulative_incidence()") for fitted, _ in causes.values()]
    if (
        len(
            {
                (fitted.nobs, f.grid.last.max())
                for (fitted, _), f in zip(causes.values(), families, strict=True)
            }
        )
        > 1
    ):
        raise VardError(
            "The causes' models must be fitted to the same rows and times, each with the other "
            "causes as censoring. These have different numbers of rows, or ends of follow-up."
        )
    steps = np.unique(np.concatenate([each.grid.times for each in families]))
    times = steps if times is None else read_times(times, families[0].grid.last.max())
    ratios, strata = (
        np.array([rows.spread(each(fitted, rows)) for fitted, rows in causes.values()])
        for each in (lambda f, r: np.exp(f.linear(r.part)), lambda f, r: 1.0 * strata_of(f, r))
    )
    index = next(iter(causes.values()))[1].index
    found = np.full((len(causes), len(index), len(times)), np.nan)
    for row in np.flatnonzero(np.isfinite(ratios).all(axis=0)):
        jumps = ratios[:, row, None] * [
            np.diff(f.cumulative[f.grid.places(s, np.append(-np.inf, steps))])
            for f, s in zip(families, strata[:, row].astype(int), strict=True)
        ]
        total = jumps.sum(axis=0)
        falls = np.exp(total - np.cumsum(total)) * -np.expm1(-total) / total.clip(1e-300)
        sums = np.pad(np.cumsum(jumps * falls, axis=1), ((0, 0), (1, 0)))
        found[:, row] = sums[:, steps.searchsorted(times, "right")]
    tables = [
        pd.DataFrame(
            {**_grid_of(index, times), "cause": [cause] * own.size, "incidence": own.ravel()}
        )
        for cause, own in zip(causes, found, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)
