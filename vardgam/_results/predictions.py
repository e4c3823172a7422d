"""Predictions, their differences, and draws of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _limits
from .._data.distributed import refuse
from .._data.expression import Functions
from .._data.frames import is_dask
from .._data.reading import EncodedRows
from .._fitted import contrasts, prediction
from .._fitted.draws import draw_predictions
from .._fitted.model import FittedModel
from .._fitted.newdata import NewRows, lazily, read_new
from .._fitted.prediction import Prediction
from .._fitted.row_errors import without_terms
from .._terms.term import Term
from ..errors import VardError, _choice, _share, _whole
from .drawing import Drawing

Labels = str | Iterable[str] | None


class Predictions(Drawing):
    """The part of `GAMResults` that takes new rows."""

    def _all_rows(self, purpose: str) -> EncodedRows:
        sample = self._fitted.require_sample(purpose)
        if self._lazy is not None:
            raise refuse(purpose, "Fit a sample of the frame in memory for that.")
        if len(sample) == self.nobs:
            return sample
        if self._rows is None:
            raise VardError(
                f"{purpose} needs all fitted rows; a saved model holds {len(sample):,}."
            )
        return self._rows

    def _on(
        self,
        fitted: FittedModel,
        new: Any,
        task: Callable[[FittedModel, NewRows], Any],
        **options: Any,
    ) -> Any:
        """`task` on new rows, or on the fitted ones for None. Lazy for a Dask frame."""
        if new is None:
            if options["offset"] is not None or options.get("weights") is not None:
                raise VardError("offset= and weights= are for new rows. Pass the data too.")
            if self._lazy is not None:
                return self._lazy.apply(fitted, task)
            part, observed = self._all_rows("A prediction without new data"), self._fitted.observed
            return task(
                fitted,
                NewRows(part, observed.labels if observed else pd.RangeIndex(len(part))),
            )
        if not is_dask(new):
            return _on_frame(fitted, self._functions, task, options, new)
        for name in ("offset", "weights"):
            if not pd.api.types.is_scalar(options.get(name)):
                raise refuse(
                    f"An array as {name}", "Put it in the frame, and give the column's name."
                )
        return lazily(
            new, partial(_on_frame, fitted.without_rows(), self._functions, task, options)
        )

    def predict(
        self, new: Any = None, which: str = "mean", *, offset: Any = None, exclude: Labels = None
    ) -> Any:
        """Predictions for the rows of `new`, or for the fitted rows.

        Parameters
        ----------
        new : DataFrame or other table
            It needs the columns of the terms that stayed. A row that lacks one of their values
            gets NaN. A Dask frame gets a lazy result.
        which : {"mean", "linear", "terms"}
            The mean; the linear predictor; or a frame with each term's effect, whose sum with
            `attrs["constant"]` and the offset is the linear predictor.
        offset : str, number or array, optional
            Takes the place of the fit's `offset` option. Needed if that was an array.
        exclude : str or list, optional
            Terms to take as 0, whose columns are then not needed. Without its random effects, a
            model predicts for the population.

        Returns
        -------
        Series or DataFrame
            On the index of `new`.
        """
        which = _choice("which", which, ("mean", "linear", "terms"))
        task = partial(prediction.predict, which=which)
        return self._on(
            self._without(exclude, with_errors=False),
            new,
            task,
            offset=offset,
            with_offset=which != "terms",
        )

    def get_prediction(
        self,
        new: Any = None,
        which: str = "mean",
        *,
        offset: Any = None,
        weights: Any = None,
        exclude: Labels = None,
    ) -> Prediction:
        """Predictions with standard errors and intervals: see its `summary_frame`.

        Parameters
        ----------
        new, offset, exclude
            As in `predict`.
        which : {"mean", "linear"}
            The mean of the response, or the linear predictor.
        weights : str, number or array, optional
            Those of the new rows, for the interval of a new response. By default each row has the
            mean weight of the fitted rows.

        Returns
        -------
        Prediction
        """
        which = _choice("which", which, ("mean", "linear"))
        fitted = self._without(exclude, with_errors=True)
        _ = fitted.spread  # worked out once here, and not by each Dask task
        frame = self._on(
            fitted,
            new,
            prediction.uncertain,
            offset=offset,
            weights=weights,
            with_noise=True,
            with_dropped=self._fitted.settings.is_unconditional,
        )
        return Prediction(self._fitted, frame, which)

    def contrast(
        self,
        a: Any,
        b: Any,
        which: str = "mean",
        average: bool = False,
        alpha: float = 0.05,
        *,
        offset: Any = None,
        exclude: Labels = None,
    ) -> pd.DataFrame:
        """The predictions on the frame `a` less those on `b`, with intervals.

        Parameters
        ----------
        a, b
            Frames with equally many rows, paired by position; or one of them has a single row.
        which : {"mean", "linear"}
            Whether to compare means of the response, or linear predictors.
        average
            Whether to average the differences, as for an average treatment effect. Rows that
            lack a value in either frame are left out.
        alpha
            Intervals have the level 1 - `alpha`.
        offset, exclude
            As in `predict`, for both frames. Exclude the random effects for a difference in the
            population; with them it is that in the frames' own groups.

        Returns
        -------
        DataFrame
            Columns estimate, se, lower, upper and p_value, on the index of `a` or in one row.
        """
        on_mean = _choice("which", which, ("mean", "linear")) == "mean"
        level = 1 - _share("alpha", alpha)
        excluded = self._named(exclude)

        def read(fitted: FittedModel) -> list[NewRows]:
            return [self._read(fitted, "contrast()", each, offset=offset) for each in (a, b)]

        return contrasts.contrast(self._fitted, excluded, read, on_mean, bool(average), level)

    def sample(
        self,
        new: Any,
        draws: int = 1000,
        which: str = "mean",
        seed: int = 0,
        *,
        offset: Any = None,
        weights: Any = None,
        exclude: Labels = None,
    ) -> np.ndarray:
        """Draws of the predictions for `new`, as (rows, draws). Each column is one whole fit.

        `which` is "mean", "linear", or "response", which adds the noise of a new response. The
        other options are those of `get_prediction`.
        """
        which = _choice("which", which, ("mean", "linear", "response"))
        draws, seed = _whole("draws", draws, 1), _whole("seed", seed, 0)
        fitted = self._without(exclude, with_errors=True)
        rows = self._read(
            fitted, "sample()", new, offset=offset, weights=weights, with_noise=which == "response"
        )
        if 8 * draws * (len(rows.index) + len(fitted.spread.columns)) > _limits.memory() / 4:
            raise VardError(
                f"{draws:,} draws of these rows would not fit in memory. Ask for fewer."
            )
        return draw_predictions(fitted, rows, draws, which, seed)

    def _read(self, fitted: FittedModel, purpose: str, new: Any, **options: Any) -> NewRows:
        if is_dask(new):
            raise refuse(purpose, "Compute the rows first.")
        dropped = fitted.settings.is_unconditional
        return read_new(fitted, self._functions, new, with_dropped=dropped, **options)

    def _without(self, exclude: Labels, *, with_errors: bool) -> FittedModel:
        return without_terms(self._fitted, self._named(exclude), with_errors)

    def _named(self, labels: Labels) -> list[Term]:
        if labels is None:
            return []
        given = [labels] if isinstance(labels, str) or not np.iterable(labels) else labels
        return list(map(self._fitted.design.term, given))


def _on_frame(
    fitted: FittedModel,
    functions: Functions,
    task: Callable[[FittedModel, NewRows], Any],
    options: dict[str, Any],
    frame: Any,
) -> Any:
    return task(fitted, read_new(fitted, functions, frame, **options))
