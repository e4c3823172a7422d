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
from .columns import as_numbers, missing
from .expression import Columns, Expression, Functions, VariableSpec, gaps_of
from .variable import Variable

# Where arrays given as options stand among the columns.
WEIGHTS, OFFSET, FOLDS, CLUSTERS = "<weights>", "<offset>", "<folds>", "<clusters>"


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


@dataclass(frozen=True, eq=False)
class EncodedRows:
    """Usable rows as numbers. `fold`, `splits` and `cluster` are as in the engine's `Batch`."""

    values: tuple[np.ndarray, ...]
    y: Floats
    weight: Floats | None
    offset: Floats | None
    fold: Integers | None = None
    splits: Flags | None = None
    cluster: Integers | None = None

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: slice | Integers) -> EncodedRows:
        optional: tuple[Any, ...] = self.weight, self.offset, self.fold, self.splits, self.cluster
        taken = (None if each is None else each[..., rows] for each in optional)
        return EncodedRows(tuple(each[rows] for each in self.values), self.y[rows], *taken)

    def __add__(self, other: EncodedRows) -> EncodedRows:
        """The rows of both, without `splits`."""
        names = "weight", "offset", "fold", "cluster"
        pairs = ((getattr(self, name), getattr(other, name)) for name in names)
        weight, offset, fold, cluster = (
            None if a is None or b is None else np.concatenate([a, b]) for a, b in pairs
        )
        values = tuple(map(np.concatenate, zip(self.values, other.values, strict=True)))
        y = np.concatenate([self.y, other.y])
        return EncodedRows(values, y, weight, offset, fold, None, cluster)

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
    weights, folds, clusters
        Their positions among `uses`, after the offsets.
    takes_gaps
        Whether a row stays that lacks a predictor.
    also
        Further expressions that a row must have.
    """

    uses: tuple[VariableSpec, ...]
    names: tuple[str, ...]
    response: int
    offsets: int
    weights: int | None
    folds: int | None
    clusters: int | None
    functions: Functions
    takes_gaps: bool
    also: tuple[Expression, ...]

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
        if self.weights is None or not complete.count:
            return complete, 0
        expression = self.uses[self.weights].expression
        weight = expression.evaluate(complete.columns, self.functions)
        counted = as_numbers(weight, self.names[self.weights]) != 0
        return complete if counted.all() else complete.only(counted), int((~counted).sum())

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
        rows = complete.count if complete.mask is None else len(complete.mask)
        sizes = (complete.count,)
        return ColumnScan(rows, evaluated.weightless, complete.absent, sizes, tuple(summaries))

    def encode(self, evaluated: Evaluated, variables: Sequence[Variable]) -> EncodedRows:
        encoded = [v.encode(each) for v, each in zip(variables, evaluated.values, strict=True)]
        for at, own in evaluated.known.items():
            encoded[at] = variables[at].spread(encoded[at], own.mask)
        offsets = encoded[self.response + 1 : self.response + 1 + self.offsets]
        return EncodedRows(
            values=tuple(encoded[: self.response]),
            y=encoded[self.response].astype(float, copy=False),
            weight=None if self.weights is None else encoded[self.weights],
            offset=np.sum(offsets, axis=0) if offsets else None,
            fold=None if self.folds is None else encoded[self.folds],
            cluster=None if self.clusters is None else encoded[self.clusters],
        )


def columns_of(expressions: Iterable[Expression]) -> list[str]:
    return list(dict.fromkeys(name for each in expressions for name in each.columns))
