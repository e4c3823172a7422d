"""A model of the log variance, fitted in turn with that of the mean (Smyth, 1989).

The mean is weighted by the inverse of the variances. Those are the means of a gamma model of the
squared residuals, each divided by the share of its variance that the fit of the mean leaves it.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._data.expression import Expression
from ..._data.frames import Table
from ..._data.memory import MemoryStore
from ..._data.reading import columns_of
from ..._data.response_scan import ScanRequest
from ..._families.gamma import Gamma
from ..._fitted.model import Dispersion, FittedModel
from ..._fitted.newdata import NewRows
from ..._fitted.row_errors import RowErrors
from ..._formula.parse import Formula, parse
from ..._formula.syntax import Scope
from ..._linalg.compiled import Floats
from ..._terms.kinds import read_call
from ...errors import VardError, _listing
from ..fitting import Fitting
from ..read import read

_SQUARES = Expression("variance", ("column", "<squared residuals>"))
# The rounds end when the log variances move by this much, in root mean square; after three or four.
_TOLERANCE, _MAX_ROUNDS = 0.03, 10
# No row's variance is taken for less than this share of the mean one. Rows that the mean fits
# exactly would otherwise get ever more weight.
_LEAST_SHARE = 1e-8
# Each square moves by this share towards its present variance, which the end result keeps. A few
# squares that are tiny by chance are then too little evidence for a tiny variance.
_INERTIA = 0.05
# A row that its own fitted value follows more closely than this says nothing of the noise.
_MOST_LEVERAGE = 0.99


def variance_formula(
    given: object, mean: Formula, scope: Scope, reserved: Collection[str]
) -> Formula:
    """From the option `dispersion`, which is a right-hand side."""
    before, _, terms = given.rpartition("~") if isinstance(given, str) else ("?", "", "")
    if before.strip():
        raise VardError(
            f'dispersion must be terms with no response, such as "~ s(x)"; got {_listing([given])}.'
        )
    try:
        found = parse(f"{mean.response.text} ~ {terms}", scope, read_call, reserved)
    except VardError as error:
        raise VardError(f"In dispersion: {error}") from None
    if found.absorbed:
        raise VardError("In dispersion: effects cannot be absorbed. Write C(g), or (1 | g).")
    return replace(found, text=f"{_SQUARES.text} ~ {terms.strip()}", response=_SQUARES)


def expressions_of(formula: Formula) -> tuple[Expression, ...]:
    """Those on its right-hand side."""
    return *(each for spec in formula.terms for each in spec.expressions), *formula.offsets


def with_variance(mean: Fitting, formula: Formula) -> tuple[FittedModel, list[str]]:
    """Pilots of the two models until they agree, and then a whole fit of each."""
    store = mean.data.store
    assert isinstance(store, MemoryStore)
    given, weighted = store.part.weights, store.part.weight is not None
    log_variance = np.zeros(len(given))
    plan = mean.grown(0)[0]
    for _ in range(_MAX_ROUNDS):
        of_squares = _of_residuals(mean, formula, mean.pilot(plan), given)
        variance = of_squares.pilot(of_squares.data.plan)
        before, log_variance = log_variance, _log_variances(variance)
        mean = _reweighted(mean, given * np.exp(-log_variance))
        if np.std(log_variance - before) < _TOLERANCE:
            break
    # A pilot has no pairs, and would leave their effects in the noise.
    fit = mean.run()[0] if mean.options.pairs else mean.pilot(plan)
    variance, own = _of_residuals(mean, formula, fit, given).run()
    assert variance.observed is not None
    observed = variance.observed._replace(counts=store.counts)
    variance = replace(variance, weighted=False, observed=observed)
    fitted, warnings = _reweighted(mean, given * np.exp(-_log_variances(variance))).run()
    converged = fitted.estimate.converged and variance.estimate.converged
    fitted = replace(
        fitted,
        estimate=replace(fitted.estimate, converged=converged),
        weighted=weighted,
        dispersion=Dispersion(variance, float(given.mean())),
    )
    return fitted, [*warnings, *(f"In dispersion: {each}" for each in own if each not in warnings)]


def _log_variances(variance: FittedModel) -> Floats:
    assert variance.observed is not None
    return variance.observed.linear


def _reweighted(mean: Fitting, weight: Floats) -> Fitting:
    data, store = mean.data, mean.data.store
    assert isinstance(store, MemoryStore)
    store.part = replace(store.part, weight=weight)
    scan = store.scan(ScanRequest(data.family, data.plan.pairs_with_levels))
    return replace(mean, data=data._replace(response_scan=scan))


def _of_residuals(mean: Fitting, formula: Formula, fit: FittedModel, given: Floats) -> Fitting:
    """The variance model, on the mean's rows and folds. `given` are the caller's weights."""
    store = mean.data.store
    assert isinstance(store, MemoryStore) and fit.observed is not None
    if fit.estimate.goodness.is_exact:
        raise VardError("The mean fits the response exactly, so there is no variance to model.")
    part, rows = store.part, NewRows(store.part, store.index)
    own = replace(fit, settings=replace(fit.settings, inference="conditional"))
    errors = np.concatenate([each.variance for _, each in RowErrors(own, [rows], True).of(rows)])
    left = 1 - np.minimum(errors * part.weights / fit.estimate.goodness.scale, _MOST_LEVERAGE)
    squares = given * (part.y - fit.observed.linear) ** 2 / left
    squares += _INERTIA * (fit.estimate.goodness.scale * given / part.weights - squares)

    columns = mean.data.table.select(columns_of(expressions_of(formula)))[0]
    used = store.positions
    frame = pd.DataFrame({name: each.array[used] for name, each in columns.items()}, store.index)
    frame[_SQUARES.columns[0]] = np.maximum(squares, _LEAST_SHARE * squares.mean())
    splits = None if part.splits is None else [tuple(map(np.flatnonzero, s)) for s in part.splits]
    options = replace(
        mean.options,
        weights=left,
        offset=None,
        labels=part.fold,
        clusters=tuple(each for each in (part.cluster, part.crossed) if each is not None),
        series=(),
        time=part.time,
        counts=None,
        splitter=splits,
        keep=(),
        pairs=0,
        also=(),
    )
    settings = mean.settings
    if settings.alpha != "calibrated" and settings.select:
        settings = replace(settings, alpha="cv" if settings.cross_validates else "calibrated")
    data = read(formula, Table(frame), Gamma(), options)
    return Fitting(formula, data, settings, options, mean.workers)
