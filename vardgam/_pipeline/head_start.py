"""A long fit's first working problem, formed at the fit to a sample of its rows.

A baseline hazard or cut points and the coefficients are estimated in turn. From the null model
that takes about seven passes over all rows, and from a sample's fit three.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from .._engine.likelihood import Likelihood, held_out_part
from .._engine.source import Source
from .._families.family import Sums
from .._families.profiled import ProfiledFamily
from .._linalg.compiled import Floats
from .prepare import PreparedData
from .read import Data
from .start import Start


def for_trial(data: Data) -> Data | None:
    """The sample of the rows, if the family is linear or has nuisance parameters that it shows."""
    family, scan = data.family, data.response_scan
    if family.is_linear:
        return data._replace(only_sample=True)
    if not isinstance(family, ProfiledFamily) or not (own := family.for_sample(scan.sample.y)):
        return None
    scan = replace(scan, sample=replace(scan.sample, y=own[1]))
    return data._replace(only_sample=True, family=own[0], response_scan=scan)


def with_head_start(prepared: PreparedData, trial: Start | None) -> PreparedData:
    """The `trial` has the same raw columns. It is not used if all rows prefer the null model."""
    source, null = prepared.source, prepared.likelihood
    if trial is None or prepared.by_columns or not source.partitioned:
        return prepared
    to_beat = _log_likelihood(null, source, 0 * trial.raw)
    likelihood = null.with_best_shape(source, trial.raw)
    if not _log_likelihood(likelihood, source, trial.raw) > to_beat:
        return prepared
    parts: list[int | None] = [held_out_part(k) for k in range(source.folds)] or [None]
    (opening,) = source.total(partial(likelihood.products, [(parts, trial.raw)]))
    return prepared._replace(likelihood=likelihood, opening=opening)


def _log_likelihood(likelihood: Likelihood, source: Source, raw: Floats) -> float:
    return likelihood.family.log_likelihood(likelihood.total(source, raw), Sums(0, 1.0, 0.0, 0.0))
