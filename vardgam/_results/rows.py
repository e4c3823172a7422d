"""The rows that a question is about: the fitted ones or new ones, in memory or on Dask."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.distributed import refuse
from .._data.expression import Functions
from .._data.frames import Table, is_dask
from .._data.reading import EncodedRows, columns_of
from .._fitted.model import FittedModel
from .._fitted.newdata import NewRows, lazily, read_new
from .._fitted.residuals import LazyRows, per_row
from .._terms.design import Design
from ..errors import VardError

Task = Callable[[FittedModel, NewRows], Any]
Labels = str | Iterable[str] | None


@dataclass(frozen=True, eq=False)
class RowAccess:
    """`held` are all fitted rows. A model from a file has none but its sample.

    `table` shows the caller's own data in those rows, after a fit in memory.
    """

    fitted: FittedModel
    functions: Functions
    held: EncodedRows | LazyRows | None
    table: Table | None = None

    @property
    def in_memory(self) -> EncodedRows | None:
        return self.held if isinstance(self.held, EncodedRows) else None

    def all_rows(self, purpose: str) -> EncodedRows:
        sample = self.fitted.require_sample(purpose)
        if isinstance(self.held, LazyRows):
            raise refuse(purpose, "Fit a sample of the frame in memory for that.")
        if len(sample) == self.fitted.nobs:
            return sample
        if self.held is None:
            raise VardError(
                f"{purpose} needs all fitted rows; a saved model holds {len(sample):,}."
            )
        return self.held

    def per_row(self, what: str) -> Any:
        """`residuals.per_row` of the fitted rows."""
        if isinstance(self.held, LazyRows):
            return self.held.per_row(self.fitted, what)
        if self.fitted.observed is None:
            raise VardError(
                "This model no longer holds its fitted rows: remove_data() has removed them, or "
                "they were a Dask frame. Use predict(data)."
            )
        return per_row(self.fitted, self.fitted.observed, what).iloc[self.fitted.observed.distinct]

    def apply(self, fitted: FittedModel, new: Any, task: Task, **options: Any) -> Any:
        """`task` on new rows, or on the fitted ones for None. Lazy for a Dask frame.

        `fitted` may lack some of the model's terms. The `options` are those of `read_new`.
        """
        if new is None:
            if options["offset"] is not None or options.get("weights") is not None:
                raise VardError("offset= and weights= are for new rows. Pass the data too.")
            if isinstance(self.held, LazyRows):
                return self.held.apply(fitted, task)
            part, observed = self.all_rows("A prediction without new data"), fitted.observed
            labels = observed.labels if observed else pd.RangeIndex(len(part))
            rows = observed.distinct if observed else slice(None)
            return task(fitted, NewRows(fitted.with_precisions(part).take(rows), labels[rows]))
        if not is_dask(new):
            return _on_frame(fitted, self.functions, task, options, new)
        for name in ("offset", "weights"):
            if not pd.api.types.is_scalar(options.get(name)):
                raise refuse(
                    f"An array as {name}", "Put it in the frame, and give the column's name."
                )
        return lazily(new, partial(_on_frame, fitted.without_rows(), self.functions, task, options))

    def read(self, fitted: FittedModel, purpose: str, new: Any, **options: Any) -> NewRows:
        """New rows in memory, with the variables of the dropped terms where those have errors."""
        if is_dask(new):
            raise refuse(purpose, "Compute the rows first.")
        options = {"with_dropped": fitted.settings.is_unconditional, **options}
        return read_new(fitted, self.functions, new, **options)


def for_prediction(
    fitted: FittedModel, exclude: Labels, population: bool = False, which: str = ""
) -> FittedModel:
    """The model that the arguments `exclude` and `population` ask for."""
    if exclude is not None:
        given = [exclude] if isinstance(exclude, str) or not np.iterable(exclude) else exclude
        fitted = fitted.without_terms([t for e in given for t in fitted.design.terms_named(e)])
    return fitted.for_population(which == "mean") if population else fitted


def frame_for(designs: Sequence[Design], table: Table) -> pd.DataFrame:
    """The columns of `table` that predictions from these designs read, on a plain index."""
    used = columns_of(v.expression for d in designs for v in (*d.variables, *d.all_offsets))
    columns, index = table.select(name for name in used if name in table)
    return pd.DataFrame({name: each.array for name, each in columns.items()}, range(len(index)))


def _on_frame(
    fitted: FittedModel, functions: Functions, task: Task, options: dict[str, Any], frame: Any
) -> Any:
    return task(fitted, read_new(fitted, functions, frame, **options))
