"""From a formula and a table to checked rows, their folds, and a plan of the terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._data.columns import level_key
from .._data.distributed import DaskStore, refuse
from .._data.expression import Expression, Role, VariableSpec
from .._data.folds import FoldAssigner, require_fold_count
from .._data.frames import Table, is_dask
from .._data.groupings import cells_of, clashes_in_frame
from .._data.memory import Batcher, MemorySource, MemoryStore
from .._data.reading import (
    CLUSTERS,
    COUNTS,
    CROSSED,
    FOLDS,
    OFFSET,
    WEIGHTS,
    ColumnScan,
    FrameReader,
)
from .._data.response_scan import ResponseScan, ScanRequest
from .._data.timeline import Timeline
from .._data.variable import MISSING, Variable, learn
from .._engine.source import Source
from .._engine.workers import Workers
from .._families.family import Family
from .._formula.parse import Formula, column
from .._formula.specs import TermSpec, bare_term
from .._terms.absorption import Panel
from .._terms.design import Design
from .._terms.plan import TermPlan, variable_key, with_flags_as_factors
from ..errors import VardError, _count, _listing
from .form import uses_columns
from .ordered import order_warnings
from .survival import coded_survival

_STAND_INS = WEIGHTS, COUNTS, OFFSET, FOLDS, CLUSTERS, CROSSED
# Absorbing leaves up to this share of a response that it determines.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class DataOptions:
    """The options that bear on the data. Those by row are expressions, arrays or None.

    Attributes
    ----------
    labels
        Each row's fold, or its group for the `splitter`.
    folds
        How many folds to deal, if there are neither labels nor a splitter. 0 for none.
    clusters, series
        One for each way of grouping the rows. The series are the cells of all their ways.
    ar1, maxlags
        True, a correlation or None; and the reach of a HAC covariance, or None.
    counts
        The frequency weights.
    is_survey
        Whether `weights` are sampling weights.
    pairs
        The most interactions that a search may add.
    also
        Further expressions that a row must have.
    """

    weights: Any
    offset: Any
    labels: Any
    clusters: tuple[Any, ...]
    splitter: Any
    folds: int
    seed: int
    keep: Sequence[str]
    select: bool
    missing: str
    ar1: float | None
    series: tuple[Any, ...]
    pairs: int
    also: tuple[Expression, ...] = ()
    time: Any = None
    maxlags: int | None = None
    counts: Any = None
    is_survey: bool = False

    def by_row(self) -> dict[str, tuple[str, Any]]:
        """The name and value of each option that is read with the rows, by its stand-in column."""
        ways = zip((CLUSTERS, CROSSED), self.clusters, strict=False)
        options = {
            WEIGHTS: ("sampling_weights" if self.is_survey else "weights", self.weights),
            COUNTS: ("freq_weights", self.counts),
            OFFSET: ("offset", self.offset),
            FOLDS: ("groups" if self.splitter else "folds", self.labels),
            **{name: ("cov_kwds['groups']", way) for name, way in ways},
        }
        return {name: each for name, each in options.items() if each[1] is not None}


class Data(NamedTuple):
    """The rows as they were read, and the terms that the formula asks for.

    `warnings` are for the summary, and are raised as well. `blank` is the design without terms.
    `clusters` and `crossed` count the clusters in each way, the fewer first. `panel` has the rows
    with their absorbed factors, if there are any.
    """

    table: Table
    store: MemoryStore | DaskStore
    family: Family
    plan: TermPlan
    blank: Design
    column_scan: ColumnScan
    response_scan: ResponseScan
    folds: int
    binary: bool
    clusters: int
    warnings: list[str]
    only_sample: bool = False
    crossed: int = 0
    timeline: Timeline | None = None
    panel: Panel | None = None

    def source(self, batcher: Batcher, folds: int, workers: Workers) -> Source:
        """The rows for the engine, in their folds or in none."""
        if not self.only_sample:
            return self.store.source(batcher, folds, workers)
        return MemorySource(
            replace(self.response_scan.sample, fold=None, splits=None), batcher, workers
        )

    @property
    def weight_unit(self) -> float:
        """What the weights are divided by: their mean, where the dispersion is estimated."""
        mean = self.response_scan.weight / sum(self.column_scan.sizes)
        return mean if self.family.has_dispersion else 1.0

    @property
    def uncounted(self) -> int:
        """The rows that were left out since absorbed effects fit their counts of 0 exactly."""
        return self.store.uncounted if isinstance(self.store, MemoryStore) else 0

    @property
    def has_gaps(self) -> bool:
        """Whether some of the rows lack a predictor."""
        return any(map(self.column_scan.has_gaps, range(len(self.blank.variables))))


def read(formula: Formula, table: Table, family: Family, data_options: DataOptions) -> Data:
    reader, position, raw_axes, absorbed, strata = _reader(formula, table, family, data_options)
    store = _store(reader, table, data_options)
    reader, column_scan = store.reader, _in_order(store.scan_columns(), reader, formula)
    count = _require_rows(column_scan, data_options.missing)
    variables, warnings = _variables(reader, column_scan, family)
    for at, empty in store.empty.items() if isinstance(store, MemoryStore) else ():
        variables[at] = replace(variables[at], levels=(*variables[at].levels, *empty))
    predictors, response = tuple(variables[: reader.response]), variables[reader.response]
    plan = TermPlan(formula.terms, predictors, position, data_options.keep, data_options.select)
    if flags := _gap_flags(plan, column_scan):
        return read(replace(formula, terms=(*formula.terms, *flags)), table, family, data_options)
    if (specs := with_flags_as_factors(plan.terms)) is not None:
        return read(replace(formula, terms=tuple(specs)), table, family, data_options)
    warnings += formula.warnings
    if table.rows is not None:
        whole = len(table.only(None).select(())[1])
        plan.notes.append(f"subset picks {len(table.rows):,} of the data's {whole:,} rows.")
    if data_options.is_survey and plan.largest_groups().random:
        raise VardError(
            "sampling_weights cannot be used with random effects, which would need a weight for "
            'each group too. Allow for the groups with cov_type="cluster".'
        )

    folds = data_options.folds
    ways = tuple(sorted(reader.clusters, key=lambda at: len(variables[at].levels)))
    store.reader = reader = replace(reader, clusters=ways)
    clusters, crossed, *_ = *(len(variables[at].levels) for at in ways), 0, 0
    if clusters == 1:
        raise VardError("A clustered covariance needs at least 2 clusters; all rows are in one.")
    if reader.folds is not None and data_options.splitter is None:
        require_fold_count(folds := len(variables[reader.folds].levels))
    elif clusters:
        folds = min(folds, clusters)
    elif folds > count:
        warnings.append(f"With only {count} rows, cross-validation has {count} folds, not {folds}.")
        folds = count
    uses_columns(plan.largest_groups(), count, folds, store)
    warnings += order_warnings(response, column_scan.summaries[reader.response], family)
    request = ScanRequest(family := family.with_levels(response.levels), plan.pairs_with_levels)
    response_scan, timeline = store.scan_response(variables, request), None
    if formula.times is not None:
        assert isinstance(store, MemoryStore)
        times = variables[-len(formula.times.expressions) :]
        request = request._replace(
            family=(family := coded_survival(store, family, response, times, strata))
        )
        response_scan = store.scan(request)
    if data_options.is_survey:
        store.scale_weights(survey_scale(response_scan, count, family))
        response_scan = store.scan(request)
    if data_options.ar1 is not None or data_options.maxlags is not None:
        assert isinstance(store, MemoryStore)
        rows = table, store.all_labels, store.positions, formula.functions
        timeline = Timeline.read(data_options.series, data_options.time, *rows)
        series = data_options.series, table, store.all_labels, formula.functions
        warnings += [each for each in clashes_in_frame("groups", *series) if each not in warnings]
        if (lags := data_options.maxlags) is not None:
            store.part = replace(store.part, time=(ticks := timeline.ticks(lags)), lags=lags)
            response_scan = store.scan(request)
            folds = min(folds, len(np.unique(ticks))) if reader.folds is None else folds
    _require_response(response, response_scan, family, bool(reader.offsets))
    binary = family.is_probability and not response_scan.fractions
    offsets = variables[reader.response + 1 : reader.response + 1 + reader.offsets]
    given = offsets.pop() if data_options.offset is not None else None
    blank = Design(predictors, (), (), response, tuple(offsets), given, raw_axes, absorbed, strata)
    if data_options.splitter is not None:
        folds = store.split(data_options.splitter)
    elif folds and reader.folds is None:
        ones = sum(response_scan.ones) if binary else None
        store.assign_folds(FoldAssigner(folds, data_options.seed, ones, blank.largest_absorbed))

    for spec in formula.terms:
        if spec.implied and spec.variables[0].expression.columns[0].startswith("Unnamed: "):
            warnings.append(
                f"The dot takes in {spec.variables[0].expression.text}, which looks like a saved "
                "index. Read the file with index_col=0, or take the column out of the formula."
            )
    scans = column_scan, response_scan
    data = Data(table, store, family, plan, blank, *scans, folds, binary, clusters, warnings)
    return data._replace(crossed=crossed, timeline=timeline, panel=_panel(data))


def _in_order(scan: ColumnScan, reader: FrameReader, formula: Formula) -> ColumnScan:
    """The `scan`, with levels in any order that the formula gives them."""
    orders = (formula.orders.get(use.expression.node) for use in reader.uses)
    summaries = (
        summary if order is None else order.applied(summary, name)
        for order, summary, name in zip(orders, scan.summaries, reader.names, strict=True)
    )
    return replace(scan, summaries=tuple(summaries))


def _panel(data: Data) -> Panel | None:
    """The rows with their absorbed factors, if those leave something to fit."""
    if not data.blank.absorbed:
        return None
    assert isinstance(data.store, MemoryStore)
    part, family = data.store.part, data.family
    panel = Panel(part, data.blank.factors(part.values), family, data.weight_unit)
    if len(part) - panel.spent.absorbed < 3:
        raise VardError(
            f"The absorbed effects take {panel.spent.absorbed + 1:,} degrees of freedom of the "
            f"{len(part):,} rows, which leaves nothing to fit. Absorb factors with fewer levels."
        )
    left = part.y - family.mean(part.offsets + panel.factors.times(panel.alone))
    if family.has_dispersion and abs(left).max() <= _ROUNDING * abs(part.y).max():
        raise VardError(
            f"{data.blank.response.name} does not vary once the absorbed effects are taken out. "
            "There is nothing to fit."
        )
    return panel


def survey_scale(scan: ResponseScan, count: int, family: Family) -> float:
    """The factor that rids sampling weights of their unit.

    They then average 1, unless the family fixes the dispersion. There they add up to Kish's
    effective number of rows, at which a score has about the variance that the family assumes.
    """
    return count / scan.weight if family.has_dispersion else scan.weight / scan.weight_squares


def _gap_flags(plan: TermPlan, column_scan: ColumnScan) -> list[TermSpec]:
    """A term for each number with gaps that has none yet, which is 1 where it is missing."""
    variables = {
        at: t.variables[at] for t in plan.terms for at in (*t.positions, t.by) if at is not None
    }
    found: dict[tuple[str, ...], TermSpec | None] = {
        term.spec.variables[0].expression.columns: None
        for term in plan.terms
        if term.spec.variables[0].expression.is_gap_flag and len(term.positions) == 1
    }
    for at, variable in variables.items():
        if not variable.has_levels and column_scan.has_gaps(at):
            own = variable.expression
            own = column(own.columns[0]) if len(own.columns) == 1 else own
            flag = Expression(f"missing({own.text})", ("isna", own.node))
            found.setdefault(own.columns, bare_term(flag))
    return [spec for spec in found.values() if spec is not None]


def _reader(
    formula: Formula, table: Table, family: Family, data_options: DataOptions
) -> tuple[FrameReader, dict[Any, int], tuple[tuple[int, int], ...], tuple[int, ...], int | None]:
    """The reader, each predictor's place in it, and `Design.raw_axes`, `absorbed` and `strata`.

    The times of `Surv(...)` come last among its expressions.
    """
    uses: list[VariableSpec] = []
    names: list[str] = []
    position: dict[Any, int] = {}

    def include(use: VariableSpec, label: str) -> int:
        if (key := variable_key(use)) not in position:
            position[key], text = len(uses), use.expression.text
            uses.append(use)
            names.append(text if text == label else f"{text} in {label}")
        return position[key]

    raw_axes = []
    for spec in formula.terms:
        found = [include(use, spec.label) for use in spec.variables]
        if spec.by:
            include(spec.by, spec.label)
        expression, role = spec.variables[0]
        if len(found) == 1 and not expression.is_column and len(expression.columns) == 1:
            name = expression.columns[0]
            # The raw column would cost the rows that the expression fills in.
            if (
                role in ("number", "either")
                and table.kind(name) == "number"
                and not expression.fills
            ):
                raw_axes.append(
                    (found[0], include(VariableSpec(column(name), "number"), spec.label))
                )

    factors = [cells_of(ways) for ways in formula.absorbed]
    absorbed = tuple(include(VariableSpec(each, "group"), each.text) for each in factors)

    cells = cells_of(formula.strata) if formula.strata else None
    strata = include(VariableSpec(cells, "group"), cells.text) if cells else None

    def append(what: str, given: Any, stand_in: str, role: Role) -> int | None:
        if given is None:
            return None
        named = isinstance(given, Expression)
        uses.append(VariableSpec(given if named else Expression(what, ("column", stand_in)), role))
        names.append(f"{what} ({given.text})" if named else what)
        return len(uses) - 1

    response = len(uses)
    usual: Role = "either" if family.is_probability or family.takes_times else "number"
    has_levels = family.takes_levels or formula.response.node in formula.orders
    if has_levels and not (family.takes_levels or family.is_probability):
        raise VardError(
            f"The response {formula.response.text} is given levels, but the {family.name} family "
            'needs numbers. Pass family="binomial", "ordinal" or "multinomial".'
        )
    append("The response", formula.response, "", "level" if has_levels else usual)
    for offset in [*formula.offsets, data_options.offset]:
        append("offset", offset, OFFSET, "number")
    offsets = len(uses) - response - 1
    places = {
        name: append(what, given, name, "number" if name in (WEIGHTS, COUNTS) else "group")
        for name, (what, given) in data_options.by_row().items()
        if name != OFFSET
    }
    for each in formula.times.expressions if formula.times else ():
        append("The time", each, "", "number")
    reader = FrameReader(
        tuple(uses),
        tuple(names),
        response,
        offsets,
        places.get(WEIGHTS),
        places.get(FOLDS),
        tuple(at for name in (CLUSTERS, CROSSED) if (at := places.get(name)) is not None),
        formula.functions,
        data_options.missing == "indicator",
        data_options.also,
        places.get(COUNTS),
        need_counts=() if family.is_linear else absorbed,
    )
    return reader, position, tuple(raw_axes), absorbed, strata


def _store(reader: FrameReader, table: Table, data_options: DataOptions) -> MemoryStore | DaskStore:
    arrays = {
        name: (what, given)
        for name, (what, given) in data_options.by_row().items()
        if not isinstance(given, Expression)
    }
    if is_dask(table.data):
        for what, _ in arrays.values():
            raise refuse(f"An array as {what}", "Put it in the frame, and give the column's name.")
        store = DaskStore(reader, table)
        if data_options.splitter is not None:
            store.split(data_options.splitter)
        return store
    columns, index = table.select(name for name in reader.columns if name not in arrays)
    for name, (what, given) in arrays.items():
        columns[name] = table.beside(what, given, index)
    return MemoryStore(reader, columns, index)


def _require_rows(column_scan: ColumnScan, missing: str) -> int:
    count = sum(column_scan.sizes)
    absent = ", ".join(
        f"{name.strip('<>') if name in _STAND_INS else name!r} ({rows:,})"
        for name, rows in column_scan.absent.most_common(6)
    )
    if column_scan.absent and missing == "raise":
        incomplete = column_scan.rows - count - column_scan.weightless
        raise VardError(
            f"Values are missing in {_count(incomplete, 'row')}, "
            f'in {absent}. Fill them in, or pass missing="drop".'
        )
    if not column_scan.rows:
        raise VardError("The data have no rows.")
    if count < 3:
        causes = [f"Values are missing in {absent}."] if absent else []
        causes += [f"The weight is 0 in {_count(column_scan.weightless, 'row')}."] * bool(
            column_scan.weightless
        )
        usable = f"only {_count(count, 'usable row')}" if count else "no rows that are usable"
        raise VardError(" ".join([f"The data have {usable}; a fit needs at least 3.", *causes]))
    return count


def _variables(
    reader: FrameReader, column_scan: ColumnScan, family: Family
) -> tuple[list[Variable], list[str]]:
    summary, name = column_scan.summaries[reader.response], reader.names[reader.response]
    if summary.text["word"] > summary.rows / 2 and reader.uses[reader.response].role == "number":
        raise VardError(
            f"{name} must be numbers, but holds text such as {_listing(summary.offenders)}. "
            'For an outcome with two levels, pass family="binomial"; for more, "ordinal" or '
            '"multinomial".'
        )
    variables, warnings = [], []
    for at, each in enumerate(zip(reader.uses, reader.names, column_scan.summaries, strict=True)):
        if not each[2].rows:
            raise VardError(f"{each[1]} is missing in every row. Take it out of the formula.")
        variable, found = learn(*each)
        if variable.has_levels and column_scan.has_gaps(at):
            variable = replace(variable, levels=tuple(dict.fromkeys((*variable.levels, MISSING))))
        if at >= reader.response and variable.kind == "date":
            raise VardError(f"{variable.name} must be numbers, not dates.")
        variables.append(variable)
        warnings += found if at < reader.response or variable.has_levels else []
    if reader.weights is not None and (weights := variables[reader.weights]).low < 0:
        raise VardError(f"{weights.name} must not be negative; the smallest is {weights.low:g}.")
    return variables, warnings


def _require_response(
    response: Variable, response_scan: ResponseScan, family: Family, offset: bool
) -> None:
    name = response.name
    if family.takes_times:
        return
    if len(response.levels) > 2 and not family.takes_levels:
        raise VardError(
            f"{name} has {len(response.levels):,} levels, but the binomial family needs two: "
            f'{_listing(response.levels, 8)}. Compare with one, as in I(y == "a") ~ ...'
        )
    if response_scan.outside:
        raise VardError(
            f"For the {family.name} family the response must be {family.support}. "
            f"{name} is not, in {_count(response_scan.outside, 'row')}, with values such as "
            f"{', '.join(map(level_key, response_scan.examples))}."
        )
    constant = len(response.levels) == 1 if response.has_levels else response.low == response.high
    if constant and not (
        offset and response.low != 0 and not response.has_levels and not family.is_probability
    ):
        value = response.levels[0] if response.has_levels else level_key(response.low)
        raise VardError(f"{name} is constant: it is {value} in every row. There is nothing to fit.")
