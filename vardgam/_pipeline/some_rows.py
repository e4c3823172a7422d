"""A fit to some of the rows that were read, whose terms can still predict them all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._data.folds import FoldAssigner, require_fold_count
from .._data.memory import MemoryStore
from .._data.response_scan import ScanRequest
from .._data.variable import Variable
from .._families.family import Family
from .._linalg.compiled import Flags, Integers
from ..errors import VardError
from .fitting import Fitting
from .read import Data, survey_scale


def only_rows(data: Data, chosen: Flags, *, as_missing: bool = False) -> Data:
    """The data with the `chosen` rows alone.

    Its store forgets the other rows, which the summary may count `as_missing`.
    """
    store = data.store
    assert isinstance(store, MemoryStore)
    store.only(chosen)
    # A summary's count of rows tells whether its variable has gaps.
    before, gone = data.column_scan, len(chosen) - len(store.part)
    summaries = tuple(replace(each, rows=each.rows - gone) for each in before.summaries)
    rows = before.rows - gone * (not as_missing)
    columns = replace(before, rows=rows, sizes=(len(store.part),), summaries=summaries)
    return data._replace(column_scan=columns)


def on_rows(fitting: Fitting, chosen: Flags, family: Family, *, as_missing: bool) -> Fitting:
    """A fit of `family` to the `chosen` rows. It takes over the store of `fitting`.

    Levels stay those of all rows. Ranges, clusters, folds and the scale of sampling weights
    become those of the `chosen` ones.
    """
    data = only_rows(fitting.data, chosen, as_missing=as_missing)
    options, settings, store = fitting.options, fitting.settings, data.store
    assert isinstance(store, MemoryStore)
    part, count, folds = store.part, len(store.part), data.folds
    ways = [_recoded(each) for each in (part.cluster, part.crossed) if each is not None]
    ways.sort(key=np.max)
    clusters, crossed, *_ = *(int(each.max()) + 1 for each in ways), 0, 0
    if clusters == 1:
        raise VardError("A clustered covariance needs at least 2 clusters; all rows are in one.")
    cluster, other, *_ = *ways, None, None
    store.part = replace(part, cluster=cluster, crossed=other)
    request = ScanRequest(family, data.plan.pairs_with_levels)
    scan = store.scan(request)
    if options.is_survey:
        store.scale_weights(survey_scale(scan, count, family))
        scan = store.scan(request)
        settings = replace(settings, design_effect=scan.weight_squares / scan.weight)
    if part.splits is not None:
        if not part.splits.any(axis=-1).all():
            raise VardError("One of the folds has no rows to train on, or none to test on.")
    elif part.fold is not None and options.labels is not None:
        store.part = replace(store.part, fold=(fold := _recoded(part.fold)))
        require_fold_count(folds := int(fold.max()) + 1)
    elif folds:
        folds = min(folds, clusters or (count if part.time is None else len(np.unique(part.time))))
        store.assign_folds(
            FoldAssigner(folds, options.seed, sum(scan.ones) if data.binary else None)
        )
    variables = tuple(map(_spanning, data.blank.variables, part.values))
    blank = replace(data.blank, variables=variables)
    data = data._replace(plan=data.plan.with_ranges(variables), blank=blank)
    data = data._replace(family=family, response_scan=scan, folds=folds)
    return replace(
        fitting, data=data._replace(clusters=clusters, crossed=crossed), settings=settings
    )


def _spanning(variable: Variable, values: np.ndarray) -> Variable:
    """Beyond its rows a curve must continue straight: a spline there would have no bound."""
    if variable.has_levels or not len(known := values[np.isfinite(values)]):
        return variable
    return replace(variable, low=float(known.min()), high=float(known.max()))


def _recoded(codes: Integers) -> Integers:
    return np.unique(codes, return_inverse=True)[1].astype(codes.dtype)
