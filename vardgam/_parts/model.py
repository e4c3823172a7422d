"""The protocol of a model with several predictors. `choice.py` lists those that there are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from .._data.variable import Variable
from .._engine.workers import Workers
from .._families.family import Family
from .._families.gaussian import Gaussian
from .._fitted.model import FittedModel, Observed
from .._fitted.newdata import NewRows
from .._fitted.row_errors import RowErrors
from .._linalg.compiled import Floats
from .._pipeline.call import GamCall, Request
from .._pipeline.options import Options
from .._report.tables import Residuals
from .._results.results import GAMResults
from .._uncertainty.errors import Errors
from ..errors import VardError
from .display import quantile_residuals
from .independent import side_by_side


class PartsFit(NamedTuple):
    """What `PartsModel.fit` returns.

    Attributes
    ----------
    parts
        By their labels, which are text or numbers, in the order of the columns of `linear`.
    observed
        The fitted rows, whose `linear` is (rows, parts). None for a Dask frame.
    llf
        The whole model's log-likelihood, or NaN.
    warnings, notes
        To be raised; and for the summary, above those of the parts.
    converged
        Whether any alternation between the parts did. Their own fits are asked too.
    rows
        The fitted rows as each part encodes them, unless they are simply each part's own.
    """

    model: PartsModel
    parts: Mapping[Any, GAMResults]
    observed: Observed | None
    llf: float
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    converged: bool = True
    rows: Sequence[NewRows] | None = None


@dataclass(frozen=True, eq=False)
class PartsModel(ABC):
    """How several linear predictors make one model. Throughout, `linear` is (rows, parts).

    A subclass is a frozen dataclass. Its fields are saved with the parts, so they must be numbers,
    text, arrays, tuples of those, or classes in `_io.records`.

    Attributes
    ----------
    name, title
        What a file and the summary call it.
    kinds
        The values of `which` that `combine` takes. "linear" and "terms" need no model.
    averages_by_part
        Whether `combine` of the parts' averages over random effects is the model's average.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    kinds: ClassVar[tuple[str, ...]] = ("mean",)
    averages_by_part: ClassVar[bool] = False

    # Fitting

    @classmethod
    @abstractmethod
    def recognises(cls, options: Options) -> bool:
        """Whether the options, as yet unchecked, ask for this model."""

    @classmethod
    @abstractmethod
    def check(cls, call: GamCall) -> Request:
        """Raise for all that is wrong before a row is read. Returns the main formula's request."""

    @classmethod
    @abstractmethod
    def fit(cls, call: GamCall, workers: Workers) -> PartsFit:
        """From ordinary fits: `call.with_options(...).request()` has `fit` and `fitting`."""

    def verify(self, parts: Sequence[FittedModel]) -> None:  # noqa: B027
        """For a model from a file: `require` that its fields agree with the parts."""

    # Predictions

    @abstractmethod
    def combine(self, linear: Floats, which: str) -> Floats:
        """The outputs, as (rows, outputs)."""

    @abstractmethod
    def gradient(self, linear: Floats, which: str) -> Floats:
        """Their derivatives, as (rows, outputs, parts)."""

    def outputs(self, which: str) -> pd.Index | None:
        """The outputs' labels, in an index named as "level" is. None for a single output."""
        return None

    def ranges(self, at: int, parts: Sequence[FittedModel]) -> Sequence[Variable]:
        """The variables of the part in place `at`, as all fitted rows span them."""
        return parts[at].design.variables

    def interval_family(self, which: str) -> Family:
        """Intervals are symmetric on its link: `Binomial()` for chances, `Poisson()` for rates."""
        return Gaussian()

    def row_errors(
        self, at: int, part: FittedModel, frames: Sequence[NewRows], for_means: bool
    ) -> RowErrors:
        """The `RowErrors` of the part in place `at`, which `errors` then joins."""
        return RowErrors(part, frames, for_means)

    def output_errors(
        self, at: int, part: FittedModel, frames: Sequence[NewRows], for_means: bool, which: str
    ) -> RowErrors:
        """The same for one of the `kinds`. They may take in those of further parameters."""
        return self.row_errors(at, part, frames, for_means)

    def errors(
        self, parts: Sequence[FittedModel], rows: Sequence[RowErrors], for_means: bool
    ) -> Errors:
        """The joint errors of the quantities of all `rows[k].errors`, part after part.

        Parts are independent, unless this is overridden. `parts` may have terms `excluded`.
        """
        return side_by_side([each.errors for each in rows])

    def draw(self, rng: np.random.Generator, linear: Floats, weight: Floats | None) -> Floats:
        """A new response for each row."""
        raise VardError(f'This model ({self.title}) cannot draw responses. Use which="mean".')

    # Residuals

    def residuals(self, observed: Observed) -> Floats:
        """The response less the outputs of "mean", as (rows, outputs)."""
        return observed.y[:, None] - self.combine(observed.linear, "mean")

    def log_chances(self, observed: Observed) -> Floats:
        """The logarithm of each response's chance, by which `compare` scores held-out rows."""
        raise VardError(f"This model ({self.title}) gives no chance of a response.")

    def variance(self, observed: Observed) -> Floats | None:
        """The variance of the `residuals`, in their shape; None if it is not known."""
        return None

    def cdf_bounds(self, observed: Observed) -> tuple[Floats, Floats] | None:
        """P(Y < y) and P(Y ≤ y), for quantile residuals. None if they are not known."""
        return None

    def diagnostics(self, observed: Observed, response: str) -> Residuals | None:
        """What `plot_diagnostics()` draws. With None it points to the parts."""
        if self.outputs("mean") is not None or (ends := self.cdf_bounds(observed)) is None:
            return None
        mean, family = self.combine(observed.linear, "mean")[:, 0], self.interval_family("mean")
        return quantile_residuals(observed.y, mean, ends, family, response)

    # Tables

    def nobs(self, parts: Sequence[FittedModel]) -> int:
        return max(each.nobs for each in parts)

    def parameters(self, parts: Sequence[FittedModel]) -> float:
        """How many the AIC counts."""
        return sum(each.total_df + each.family.estimated for each in parts)

    def overall(self, parts: Sequence[FittedModel]) -> pd.DataFrame | None:
        """One `class`, `p_value` and `p_nonlinear` for each term, where all parts share terms.

        `classification` and `term_tests()` then give these, and not each part's.
        """
        return None

    def heading(self, label: Any) -> str:
        """What the summary says above a part's tables."""
        return f"Part {label}"

    def figures(self, parts: Sequence[FittedModel]) -> dict[str, float]:
        """Further figures for the head of the summary."""
        return {}
