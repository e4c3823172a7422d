"""The rows that a model with several predictors is asked about: the fitted ones, or new ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.distributed import refuse
from .._data.frames import Table, is_dask
from .._data.reading import EncodedRows
from .._fitted.model import Observed
from .._fitted.newdata import NewRows, lazily
from .._fitted.residuals import LazyRows
from .._linalg.compiled import Floats
from .._results.rows import RowAccess
from ..errors import VardError
from .predictor import PartRows, Predictor

Task = Callable[[Predictor, PartRows], Any]


@dataclass(frozen=True, eq=False)
class FittedRows:
    """The rows that a model with several predictors was fitted to.

    `held` is `PartsFit.observed`, and `shared` is `PartsFit.rows`. `count` is the model's rows.

    `data` is all of the caller's table. A model from a file has none.
    """

    parts: Sequence[RowAccess]
    held: Observed | None
    shared: PartRows | None
    count: int
    data: Table | None

    @property
    def observed(self) -> Observed:
        if self.held is None:
            raise VardError(
                "This model does not hold its fitted rows: remove_data() has removed them, or "
                "they were a Dask frame. Use predict(data)."
            )
        return self.held

    def labelled(self, predictor: Predictor, values: Floats) -> Any:
        """Values for each fitted row, on the index of the caller's data."""
        return predictor.wide(values, self.observed.labels).iloc[self.observed.distinct]

    def table(self) -> Table | None:
        """The fitted rows of the caller's data, if a part has them all or their labels tell."""
        if self.data is None or self.held is None:
            return None
        for each in self.parts:
            if each.fitted.nobs == self.count:
                return each.table
        index = self.data.select(())[1]
        return self.data.only(index.get_indexer(self.held.labels)) if index.is_unique else None

    def encoded(self, purpose: str = "This") -> list[EncodedRows]:
        """All fitted rows as each part reads them, with the copies that frequency weights make."""
        if self.shared is None:
            rows = [each.all_rows(purpose) for each in self.parts]
            if any(len(each) != self.count for each in rows):
                raise VardError(f"{purpose} needs all fitted rows, which a saved model lacks.")
            return rows
        if (counts := self.observed.counts) is None:
            return [each.part for each in self.shared]
        return [each.part.take(np.arange(len(counts)).repeat(counts)) for each in self.shared]

    def apply(
        self, predictor: Predictor, task: Task, new: Any, offset: Any, errors: bool = False
    ) -> Any:
        """`task` on new rows, or on the fitted ones for None. Lazy for a Dask frame."""
        if new is None:
            if offset is not None:
                raise VardError("offset= is for new rows. Pass the data too.")
            if not isinstance(held := self.parts[-1].held, LazyRows):
                return task(predictor, self.shared or self._of_each_part())
            new = held.frame
        if not is_dask(new):
            return _on_frame(predictor, task, offset, errors, new)
        if not pd.api.types.is_scalar(offset):
            raise refuse("An array as offset", "Put it in the frame, and give the column's name.")
        if errors and predictor.outputs is not None:
            raise refuse("get_prediction() with several outputs", "Compute the rows first.")
        return lazily(new, partial(_on_frame, predictor.without_rows(), task, offset, errors))

    def _of_each_part(self) -> PartRows:
        pairs = zip(self.parts, self.encoded("A prediction without new data"), strict=True)
        at, labels = self.observed.distinct, self.observed.labels
        return [NewRows(e.fitted.with_precisions(rows).take(at), labels[at]) for e, rows in pairs]


def _on_frame(predictor: Predictor, task: Task, offset: Any, errors: bool, frame: Any) -> Any:
    return task(predictor, predictor.read(frame, offset, errors=errors))
