"""One frame, or one partition of one, read into numbers: the same steps wherever it lives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._linalg.compiled import Flags, Floats, Integers
from .column_summary import ColumnSummary
from .columns import as_numbers, labels, missing
from .expression import Columns, Expression, Functions, VariableSpec, gaps_of
from .variable import Variable
from .zero_counts import informative_rows

# Where arrays given as options stand among the columns.
WEIGHTS, OFFSET, FOLDS, CLUSTERS = "<weights>", "<offset>", "<folds>", "<clusters>"
CROSSED, COUNTS = "<second clusters>", "<freq_weights>"


@dataclass(frozen=True, eq=False)
class Complete:
    """Columns without their incomplete rows.

    Attributes
    ----------
    mask
        Which rows remain, or None if all do.
    absent
        The number of missing values by column, in the rows that were dropped.
    """

    columns: Columns
    mask: Flags | None
    absent: Counter[str]

    @classmethod
    def of(cls, columns: Columns, needs: Sequence[Expression], functions: Functions) -> Complete:
        """Drop the rows in which one of the expressions `needs` is missing."""
        gaps = {name: missing(column, f"Column {name!r}") for name, column in columns.items()}
        gone = {name: rows for name, rows in gaps.items() if rows is not None}
        if not gone:
            return cls(columns, None, Counter())
        forgiving = [each for each in needs if each.forgives and gone.keys() & set(each.columns)]
        strict = columns_of(each for each in needs if not each.forgives)
        dropped = np.zeros(len(next(iter(gone.values()))), dtype=bool)
        for name in gone.keys() & set(strict):
            dropped |= gone[name]
        columns = dict(columns)
        for name in gone.keys() & set(columns_of(forgiving)):
            rows = np.where(gone[name], np.argmin(gone[name]), np.arange(len(dropped)))
            columns[name], columns[gaps_of(name)] = columns[name].take(rows), pd.Series(gone[name])
        for each in forgiving:
            dropped |= each.absent(columns, functions)
        absent = Counter({name: int((rows & dropped).sum()) for name, rows in gone.items()})
        whole = cls(columns, None, +absent)
        return whole.only(~dropped) if dropped.any() else whole

    def only(self, rows: Flags) -> Complete:
        mask = rows
        if self.mask is not None:
            mask = self.mask.copy()
            mask[self.mask] = rows
        positions = np.flatnonzero(rows)
        columns = {name: column.take(positions) for name, column in self.columns.items()}
        return Complete(columns, mask, self.absent)

    def values(self, expression: Expression, functions: Functions) -> pd.Series | np.ndarray:
        return expression.evaluate(self.columns, functions) if self.count else np.empty(0)

    def repeated(self, counts: Integers) -> Complete:
        """Each row so many times. `mask` still says which of the frame's rows occur."""
        rows = np.repeat(np.arange(len(counts)), counts)
        return replace(self, columns={name: each.take(rows) for name, each in self.columns.items()})

    @property
    def count(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclass(frozen=True)
class ColumnScan:
    """Row counts and column summaries from the first pass. `sizes`: usable rows by partition."""

    rows: int
    weightless: int
    absent: Counter[str]
    sizes: tuple[int, ...]
    summaries: tuple[ColumnSummary, ...]

    def has_gaps(self, use: int) -> bool:
        """Whether some of the usable rows lack that expression's value."""
        return self.summaries[use].rows < sum(self.sizes)

    def __add__(self, other: ColumnScan) -> ColumnScan:
        return ColumnScan(
            self.rows + other.rows,
            self.weightless + other.weightless,
            self.absent + other.absent,
            self.sizes + other.sizes,
            tuple(a + b for a, b in zip(self.summaries, other.summaries, strict=True)),
        )


def _own_rows(expression: Expression, columns: Columns, functions: Functions) -> Complete:
    """The rows in which an expression has a value. `columns` may have had gaps filled already."""
    own = {name: columns[name] for name in expression.columns}
    for name in own:
        if (gaps := columns.get(gaps_of(name))) is not None:
            own[name] = own[name].where(~gaps.to_numpy())
    return Complete.of(own, [expression], functions)


def encode_with_gaps(variable: Variable, columns: Columns, functions: Functions) -> np.ndarray:
    """Encode new values of a variable, of which some may be missing."""
    own = _own_rows(variable.expression, columns, functions)
    return variable.spread(
        variable.encode_new(own.values(variable.expression, functions)), own.mask
    )


class Evaluated(NamedTuple):
    """The values of a reader's expressions on the usable rows of a frame.

    `known` has, for each predictor that may have gaps, the rows that its values are for.
    """

    complete: Complete
    weightless: int
    values: list[pd.Series | np.ndarray]
    known: dict[int, Complete]


_BY_ROW = "y", "weight", "offset", "fold", "cluster", "crossed", "time"


@dataclass(frozen=True, eq=False)
class EncodedRows:
    """Usable rows as numbers. The fields from `fold` on are as in the engine's `Batch`."""

    values: tuple[np.ndarray, ...]
    y: Floats
    weight: Floats | None
    offset: Floats | None
    fold: Integers | None = None
    splits: Flags | None = None
    cluster: Integers | None = None
    crossed: Integers | None = None
    time: Integers | None = None
    lags: int = 0

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: slice | Integers) -> EncodedRows:
        own = ((name, getattr(self, name)) for name in (*_BY_ROW, "splits"))
        taken: dict[str, Any] = {name: each[..., rows] for name, each in own if each is not None}
        return replace(self, values=tuple(each[rows] for each in self.values), **taken)

    def __add__(self, other: EncodedRows) -> EncodedRows:
        """The rows of both, without `splits`."""
        pairs = ((name, getattr(self, name), getattr(other, name)) for name in _BY_ROW)
        joined: dict[str, Any] = {
            name: None if a is None or b is None else np.concatenate([a, b]) for name, a, b in pairs
        }
        values = tuple(map(np.concatenate, zip(self.values, other.values, strict=True)))
        return replace(self, values=values, splits=None, **joined)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else np.array(self.weight)

    @property
    def offsets(self) -> Floats:
        return np.zeros(len(self)) if self.offset is None else np.array(self.offset)


@dataclass(frozen=True)
class FrameReader:
    """The expressions of a model: predictors first, then the response, then the offsets.

    Attributes
    ----------
    names
        What messages call each.
    weights, folds, clusters, counts
        Their positions among `uses`, after the offsets. `clusters` has one for each way.
    weight_scale
        What the weights are multiplied by.
    takes_gaps
        Whether a row stays that lacks a predictor.
    also
        Further expressions that a row must have.
    need_counts
        The positions of the absorbed factors, if the response is a count.
    """

    uses: tuple[VariableSpec, ...]
    names: tuple[str, ...]
    response: int
    offsets: int
    weights: int | None
    folds: int | None
    clusters: tuple[int, ...]
    functions: Functions
    takes_gaps: bool
    also: tuple[Expression, ...]
    counts: int | None = None
    weight_scale: float = 1.0
    need_counts: tuple[int, ...] = ()

    @property
    def columns(self) -> list[str]:
        return columns_of([*(use.expression for use in self.uses), *self.also])

    @property
    def _lenient(self) -> int:
        """How many of `uses` may be missing."""
        return self.response * self.takes_gaps

    def usable(self, columns: Columns) -> tuple[Complete, int]:
        """The complete rows whose weight is not 0, and how many had that weight."""
        needs = [use.expression for use in self.uses[self._lenient :]]
        complete = Complete.of(
            columns, needs + list(self.also) * (not self.takes_gaps), self.functions
        )
        count = complete.count
        for at in (self.weights, self.counts):
            if at is not None and complete.count:
                counted = self.numbers(at, complete) != 0
                complete = complete if counted.all() else complete.only(counted)
        return complete, count - complete.count

    def with_counts(self, complete: Complete) -> tuple[Complete, dict[int, list[str]]]:
        """The `informative_rows`; and for each absorbed factor, the levels that have none."""
        if not (self.need_counts and complete.count):
            return complete, {}
        if not (counted := self.numbers(self.response, complete) != 0).any():
            return complete, {}
        factors, names = {}, {}
        for at in self.need_counts:
            values = complete.values(self.uses[at].expression, self.functions)
            codes, keys = labels(values, self.names[at])
            names[at], merged = np.unique(np.array(keys, dtype=object), return_inverse=True)
            factors[at] = np.append(merged, len(names[at]))[codes]
        stays, empty = informative_rows(list(factors.values()), counted), {}
        for at, codes in factors.items():
            gone = np.setdiff1d(codes[~stays], np.append(codes[stays], len(names[at])))
            empty[at] = names[at][gone].tolist()
        return complete if stays.all() else complete.only(stays), empty

    def numbers(self, use: int, complete: Complete) -> Floats:
        return as_numbers(
            complete.values(self.uses[use].expression, self.functions), self.names[use]
        )

    def frozen(self, columns: Columns) -> FrameReader:
        uses = []
        for at, (expression, role) in enumerate(self.uses):
            own = columns
            if at < self._lenient and not expression.is_column:
                own = _own_rows(expression, columns, self.functions).columns
            uses.append(VariableSpec(expression.frozen(own, self.functions), role))
        return replace(self, uses=tuple(uses))

    def evaluate(self, complete: Complete, weightless: int) -> Evaluated:
        values, known = [], {}
        for at, (expression, _) in enumerate(self.uses):
            own = complete
            if at < self._lenient:
                own = known[at] = _own_rows(expression, complete.columns, self.functions)
            values.append(own.values(expression, self.functions))
        return Evaluated(complete, weightless, values, known)

    def scan_columns(self, evaluated: Evaluated) -> ColumnScan:
        complete, summaries = evaluated.complete, []
        for at, ((expression, role), values) in enumerate(
            zip(self.uses, evaluated.values, strict=True)
        ):
            own = evaluated.known.get(at, complete)
            if not expression.is_column and expression.functions and own.count:
                expression.require_row_wise(own.columns, self.functions, values)
            summaries.append(ColumnSummary.of(values, role, self.names[at]))
        rows = complete.count + (0 if complete.mask is None else int(np.sum(~complete.mask)))
        sizes = (complete.count,)
        return ColumnScan(rows, evaluated.weightless, complete.absent, sizes, tuple(summaries))

    def encode(self, evaluated: Evaluated, variables: Sequence[Variable]) -> EncodedRows:
        encoded = [v.encode(each) for v, each in zip(variables, evaluated.values, strict=True)]
        for at, own in evaluated.known.items():
            encoded[at] = variables[at].spread(encoded[at], own.mask)
        offsets = encoded[self.response + 1 : self.response + 1 + self.offsets]
        weight = None if self.weights is None else encoded[self.weights] * self.weight_scale
        cluster, crossed, *_ = *(encoded[at] for at in self.clusters), None, None
        return EncodedRows(
            values=tuple(encoded[: self.response]),
            y=encoded[self.response].astype(float, copy=False),
            weight=weight,
            offset=np.sum(offsets, axis=0) if offsets else None,
            fold=None if self.folds is None else encoded[self.folds],
            cluster=cluster,
            crossed=crossed,
        )


def columns_of(expressions: Iterable[Expression]) -> list[str]:
    return list(dict.fromkeys(name for each in expressions for name in each.columns))
