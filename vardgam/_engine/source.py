"""How the engine reaches rows: batch by batch, wherever they are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.rows import Rows

_Sum = TypeVar("_Sum")


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows of the data.

    Attributes
    ----------
    build
        Makes the raw design, which a pass over the response alone never needs. Given raw
        coefficients, it may leave out the groups in which they are all 0.
    fold : (rows,)
        The fold that holds each row out, if the folds partition the rows.
    splits : (folds, 2, rows)
        Otherwise: whether each fold trains on a row, and whether it tests on it.
    cluster, crossed : (rows,)
        The number of each row's cluster, for a clustered covariance; and that in a second way,
        which has at least as many clusters.
    time : (rows,), lags
        For a HAC covariance: rows may depend on each other if their times are within `lags`.
    absorbed
        Gives the leverage that absorbed effects have in each row, if there are any.
    """

    build: Callable[[Floats | None], Rows]
    y: Floats
    weight: Floats
    offset: Floats
    fold: Integers | None = None
    splits: Flags | None = None
    cluster: Integers | None = None
    crossed: Integers | None = None
    time: Integers | None = None
    lags: int = 0
    absorbed: Callable[[], Floats] | None = None

    @property
    def rows(self) -> Rows:
        # Not a cached_property: before Python 3.12 that takes one lock for all instances.
        if "_rows" not in self.__dict__:
            self.__dict__["_rows"] = self.build(None)
        return self.__dict__["_rows"]

    def rows_for(self, raw: Floats) -> Rows:
        """Rows that are good for products with `raw` (..., raw columns), and may be for no more."""
        return self.rows if "_rows" in self.__dict__ else self.build(raw)

    def times(self, raw: Floats) -> Floats:
        return self.rows_for(raw).times(raw)

    def trains(self, fold: int | None) -> Flags:
        """The training rows of a fold; all rows for None."""
        if fold is None:
            return np.ones(len(self.y), dtype=bool)
        return np.asarray(self.fold != fold) if self.splits is None else self.splits[fold, 0]

    def tests(self, fold: int) -> Integers:
        return np.flatnonzero(self.fold == fold if self.splits is None else self.splits[fold, 1])


class Spent(NamedTuple):
    """The degrees of freedom of absorbed effects, beside the intercept's.

    `unnested` are those that clustered errors count, and `is_nested` says whether some factor lies
    within the clusters.
    """

    absorbed: int = 0
    unnested: int = 0
    is_nested: bool = False


NOTHING_SPENT = Spent()


class Source(Protocol):
    """All rows of the data."""

    @property
    def count(self) -> int:
        """The number of rows, less the degrees of freedom of any absorbed effects."""

    @property
    def spent(self) -> Spent:
        """What absorbed effects have taken."""

    @property
    def folds(self) -> int:
        """The number of folds; 0 without cross-validation."""

    @property
    def partitioned(self) -> bool:
        """Whether the folds partition the rows."""

    @property
    def at_hand(self) -> Source | None:
        """The same rows in this process, if they are so few that a pass costs next to nothing."""

    def total(self, task: Callable[[Batch], _Sum]) -> _Sum:
        """One pass: the results of `task` on every batch, combined by `add`."""

    def total_at(self, raw: Floats, task: Callable[[Floats, Batch], _Sum]) -> _Sum:
        """Like `total`, for a task that needs X @ raw, which it is given, and no folds."""

    def whole(self) -> Batch | None:
        """All rows as one batch, if they are in memory."""


def add(left: Any, right: Any) -> Any:
    """The sum of two results of a pass: numbers, arrays, products, or sequences of them."""
    if isinstance(left, tuple | list):
        return [add(a, b) for a, b in zip(left, right, strict=True)]
    return left + right
