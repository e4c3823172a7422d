"""From the rows and a plan of terms to a design, and a source of rows for the engine."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from .._data.memory import Batcher
from .._data.response_scan import ScanRequest
from .._engine.likelihood import Likelihood
from .._engine.source import Source
from .._engine.workers import Workers
from .._linalg.least_squares import CrossProducts
from .._terms.blocks import make_terms
from .._terms.design import Design
from .._terms.moments import Moments
from .._terms.plan import TermPlan
from .._terms.raw import build_rows, groups_of
from ..errors import VardError
from .form import uses_columns
from .read import Data


class PreparedData(NamedTuple):
    """`notes` are for the summary."""

    data: Data
    design: Design
    source: Source
    likelihood: Likelihood
    opening: list[tuple[CrossProducts, float]]
    by_columns: bool
    moments: Moments
    weight_unit: float
    notes: list[str]


def prepare(data: Data, plan: TermPlan, folds: int, serial: bool, workers: Workers) -> PreparedData:
    """`folds` is that of `data`, or 0. With `serial` errors the rows' own products are no use."""
    store, family, scan = data.store, data.family, data.response_scan
    count = sum(data.column_scan.sizes)
    if lacking := plan.pairs_with_levels - data.plan.pairs_with_levels:
        scan = replace(
            scan, ranges={**scan.ranges, **store.scan(ScanRequest(family, lacking, 1)).ranges}
        )
    components = plan.components(scan, store.reader.takes_gaps)
    groups = groups_of(components)
    weight_unit = data.weight_unit
    batcher = Batcher(partial(build_rows, components, groups), groups, weight_unit)
    source: Any = data.source(batcher, folds, workers)
    by_columns = uses_columns(groups, count, folds, store)
    if by_columns:
        source.whole()
    mean_offset = scan.offset / scan.weight if store.reader.offsets else math.nan
    likelihood = Likelihood.of(family, source, scan.response / scan.weight, mean_offset)
    is_plain = family.is_linear and scan.sample.weight is None and source.partitioned
    is_plain &= not (serial or by_columns or groups.random or data.panel)
    opening = likelihood.opening(source) if is_plain else []
    parts = [part for part, _ in opening]
    moments = Moments.within(groups, parts) if parts else source.total(Moments.of)
    terms = make_terms(plan, components, moments, scan.sample)
    if repeated := [label for label, n in Counter(t.label for t in terms).items() if n > 1]:
        raise VardError(
            f"Two different terms would both be labelled {repeated[0]}. "
            "Keep one, or copy the column under another name."
        )
    design = replace(data.blank, components=tuple(components), terms=tuple(terms))
    if design.layout.candidates:
        likelihood = likelihood.with_ceiling(design.response.high)
    return PreparedData(
        data, design, source, likelihood, opening, by_columns, moments, weight_unit, plan.notes
    )
