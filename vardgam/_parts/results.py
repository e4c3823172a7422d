"""The results of any model with several predictors."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._data.distributed import refuse
from .._data.expression import Functions
from .._data.frames import Table, is_dask
from .._fitted.composite import Composite
from .._fitted.model import FittedModel
from .._io import archive
from .._report.wording import brief_formula
from .._results.averages import by_contrasts, pair_weights
from .._results.first_guesses import _NoSuchMember, explains_arguments
from .._results.prediction import Prediction
from .._results.results import GAMResults, Labels, ModelNames
from .._results.tables import plots
from .._results.tables.joint_test import JointTest
from .._results.tables.quantiles import centiles
from ..errors import VardError, _choice, _listing, _share, _whole
from . import display
from .choice import MODELS
from .joint_test import wald_test
from .model import PartsFit, PartsModel
from .predictor import PartRows, Predictor
from .rows import FittedRows
from .sql import mean_sql

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._report.parts import PartsOverview
    from .._report.summary import Summary


@explains_arguments
class PartsResults(GAMResults):
    """A fitted model with several predictors. `parts` has the ordinary results of each.

    Tables of terms and coefficients stack those of the parts, under a first level "part".
    """

    def __init__(
        self,
        whole: Composite,
        kind: PartsModel,
        parts: Mapping[Any, GAMResults],
        rows: PartRows | None = None,
    ) -> None:
        self._whole, self._kind, self._parts, self._own_rows = whole, kind, dict(parts), rows
        self._functions = {k: v for each in parts.values() for k, v in each._functions.items()}
        self._model = None

    @classmethod
    def of(cls, formula: str, fit: PartsFit) -> PartsResults:
        kind, parts = fit.model, tuple(each._fitted for each in fit.parts.values())
        state = tuple((each.name, getattr(kind, each.name)) for each in fields(kind))
        facts = fit.observed, float(fit.llf), bool(fit.converged), tuple(fit.notes)
        whole = Composite(kind.name, formula, tuple(fit.parts), parts, state, *facts)
        return cls(whole, kind, fit.parts, fit.rows)

    @classmethod
    def restored(cls, whole: Composite, functions: Functions, name: str) -> PartsResults:
        try:
            kind = {each.name: each for each in MODELS}[whole.kind](**dict(whole.state))
            kind.verify(whole.parts)
        except Exception as error:  # a damaged file can break any step, in any way
            cause = f"{type(error).__name__}: {str(error)[:200]}"
            raise VardError(f"{name} is damaged, and cannot be loaded ({cause}).") from error
        parts = (GAMResults(each, functions) for each in whole.parts)
        return cls(whole, kind, dict(zip(whole.labels, parts, strict=True)))

    def __repr__(self) -> str:
        formula, labels = brief_formula(self._whole.formula, 120), _listing(self._parts, 8)
        return f"<GAMResults {formula!r}: {self._kind.title}, {self.nobs:,} rows; parts {labels}>"

    @property
    def parts(self) -> dict[Any, GAMResults]:
        """Each predictor's own results."""
        return dict(self._parts)

    @property
    def _models(self) -> tuple[FittedModel, ...]:
        return tuple(each._fitted for each in self._parts.values())

    @property
    def _main(self) -> GAMResults:
        """The last part is that of the formula itself, where the parts' formulas differ."""
        return list(self._parts.values())[-1]

    @property
    def _response(self) -> str:
        return self._main._fitted.design.response.expression.text

    def _detached(self) -> GAMResults:
        return PartsResults(self._whole, self._kind, self._parts)

    def _exog_names(self) -> list[Any]:
        return list(self.params.index)

    @property
    def model(self) -> Any:
        """The model, with its `formula`, `endog_names`, `exog_names` and `family`."""
        return self._model or ModelNames(
            self._whole.formula, self._response, self._exog_names(), self.family
        )

    @property
    def family(self) -> Any:
        """That of the last part: for a model with a part for the zeros, that of the counts."""
        return self._main.family

    # Estimates

    def _stacked(self, table: Callable[[GAMResults], Any]) -> Any:
        return pd.concat({key: table(each) for key, each in self._parts.items()}, names=["part"])

    @property
    def classification(self) -> pd.Series:
        """Each term's class in each part; or over all parts, where the model has such a verdict."""
        overall = self._kind.overall(self._models)
        return self._stacked(lambda e: e.classification) if overall is None else overall["class"]

    def term_table(self) -> pd.DataFrame:
        """The class and size of each term in each part."""
        return self._stacked(GAMResults.term_table)

    def term_tests(self) -> pd.DataFrame:
        """Two tests of every term in each part; or over all parts, as in `classification`."""
        if (overall := self._kind.overall(self._models)) is None:
            return self._stacked(GAMResults.term_tests)
        return overall[["p_value", "p_nonlinear"]]

    def inclusion(self) -> pd.DataFrame:
        """With ``posterior="averaged"``, how probable each class is for each term in each part."""
        return self._stacked(GAMResults.inclusion)

    @property
    def params(self) -> pd.Series:
        """The coefficients of each part."""
        return self._stacked(lambda each: each.params)

    @property
    def bse(self) -> pd.Series:
        """Standard errors of `params`."""
        return self._stacked(lambda each: each.bse)

    @property
    def tvalues(self) -> pd.Series:
        """`params / bse`; NaN for a dropped coefficient."""
        return self._stacked(lambda each: each.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided tail areas of `tvalues`; NaN if dropped."""
        return self._stacked(lambda each: each.pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Credible intervals for `params` at level 1 - `alpha`, in columns 0 and 1."""
        return self._stacked(lambda each: each.conf_int(alpha))

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._kind.nobs(self._models)

    @property
    def llf(self) -> float:
        """The whole model's log-likelihood. It is conditional on any random effects."""
        return self._whole.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `llf` and the effective degrees of freedom of all parts."""
        return -2 * self.llf + 2 * self._kind.parameters(self._models)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, from the same."""
        return -2 * self.llf + math.log(self.nobs) * self._kind.parameters(self._models)

    @property
    def converged(self) -> bool:
        """Whether every part converged, and any alternation between them."""
        return self._whole.converged and all(each.converged for each in self._parts.values())

    # The fitted rows

    @property
    def _fitted_rows(self) -> FittedRows:
        parts = [each._rows for each in self._parts.values()]
        data = None if self._model is None else self._model._table
        return FittedRows(parts, self._whole.observed, self._own_rows, self.nobs, data)

    def _per_row(self, values: np.ndarray) -> Any:
        return self._fitted_rows.labelled(self._predictor("mean"), values)

    @property
    def fittedvalues(self) -> Any:
        """`predict()` for the rows that were used."""
        return self.predict()

    @property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        return self._per_row(self._kind.residuals(self._fitted_rows.observed))

    resid_response = resid

    @property
    def resid_pearson(self) -> Any:
        """`resid` over its standard deviation under the whole model."""
        if (variance := self._kind.variance(self._fitted_rows.observed)) is None:
            raise _pointer(self, "resid_pearson")
        return self._per_row(self._kind.residuals(self._fitted_rows.observed) / np.sqrt(variance))

    # Predictions

    def _predictor(self, which: str, exclude: Labels = None, population: bool = False) -> Predictor:
        parts = self._models
        if exclude is not None:
            gone = display.terms_by_part(self._parts, exclude)
            parts = tuple(map(FittedModel.without_terms, parts, gone.values()))
        if population:
            on_mean = which not in ("linear", "terms")
            is_mixed = any(t.has_role("random") for each in parts for t in each.used_terms)
            if on_mean and is_mixed and not self._kind.averages_by_part:
                raise VardError(
                    f"population=True is not available for this model ({self._kind.title}). "
                    "Name the random effects in exclude=, to predict for the average group."
                )
            parts = tuple(each.for_population(on_mean) for each in parts)
        return Predictor(self._kind, tuple(self._parts), parts, self._functions, which)

    def predict(
        self,
        new: Any = None,
        which: str = "mean",
        *,
        offset: Any = None,
        exclude: Labels = None,
        population: bool = False,
    ) -> Any:
        """Predictions of the whole model, with a column for each output where it has several.

        "linear" gives each part's linear predictor, and "terms" each part's effects. `exclude`
        takes a term out of every part that has it.
        """
        which = _choice("which", which, (*self._kind.kinds, "linear", "terms"))
        predictor = self._predictor(which, exclude, population)
        is_plain = new is None and offset is None and exclude is None and not population
        if is_plain and which != "terms" and (rows := self._whole.observed) is not None:
            return self._fitted_rows.labelled(predictor, predictor.values(rows.linear))
        return self._fitted_rows.apply(predictor, Predictor.predict, new, offset)

    def get_prediction(
        self,
        new: Any = None,
        which: str = "mean",
        *,
        offset: Any = None,
        weights: Any = None,
        exclude: Labels = None,
        population: bool = False,
    ) -> Prediction:
        """Predictions with errors from all parts. Several outputs get a row each."""
        which = _choice("which", which, (*self._kind.kinds, "linear"))
        if weights is not None:
            raise VardError(
                "weights= is for an interval of a new response, which this model lacks."
            )
        predictor = self._predictor(which, exclude, population)
        for part in predictor.parts:  # worked out here, not by each Dask task
            _ = part.prediction_covariance, part.term_df
        frame = self._fitted_rows.apply(predictor, Predictor.uncertain, new, offset, errors=True)
        widest = min(self._models, key=lambda each: (not each.use_t, each.df_inference))
        return Prediction(widest, frame, which, predictor.interval_family, self._response)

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
        population: bool = False,
        ratio: bool = False,
        weights: Any = None,
    ) -> pd.DataFrame:
        """The predictions on `a` less those on `b`. Several outputs get a row each."""
        which = _choice("which", which, (*self._kind.kinds, "linear"))
        level, predictor = 1 - _share("alpha", alpha), self._predictor(which, exclude, population)
        if is_dask(a) or is_dask(b):
            raise refuse("contrast()", "Compute the rows first.")
        first, second = (predictor.read(each, offset, errors=True) for each in (a, b))
        weight = pair_weights(weights, a, b, average, self._functions)
        return predictor.contrast(first, second, bool(average), level, bool(ratio), weight)

    def marginal_effects(
        self, data: Any = None, by: Any = None, weights: Any = None
    ) -> pd.DataFrame:
        """Each variable's average effect on each output of `predict`, through all parts."""
        table = self._fitted_rows.table() if data is None else Table(data)
        return by_contrasts(self.contrast, self._models, self._functions, table, data, by, weights)

    def wald_test(self, labels: Any) -> JointTest:
        """One test that some terms have no effect in any part."""
        return wald_test(self._kind, self._parts, labels)

    def to_sql(self, which: str = "mean", dialect: str = "ansi") -> str:
        """One expression of SQL for the mean of a hurdle or zero-inflated model."""
        models = dict(zip(self._parts, self._models, strict=True))
        return mean_sql(self._kind, models, which, dialect)

    update = GAMResults.update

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
        """Draws for `new`, as (rows, draws); or (rows, outputs, draws) for several outputs."""
        which = _choice("which", which, (*self._kind.kinds, "linear", "response"))
        draws, seed = _whole("draws", draws, 1), _whole("seed", seed, 0)
        if is_dask(new):
            raise refuse("sample()", "Compute the rows first.")
        predictor = self._predictor(which, exclude)
        return predictor.sample(predictor.read(new, offset, weights, errors=True), draws, seed)

    # Summaries and plots

    def _parts_overview(self, level: float = 0.95, as_ratios: bool = False) -> PartsOverview:
        from .._report.parts import PartsOverview

        kind, models = self._kind, self._models
        figures: dict[str, float] = {"Rows used": self.nobs, **kind.figures(models)}
        if not math.isnan(self.llf):
            is_mixed = any(t.has_role("random") for each in models for t in each.selected_terms)
            figures["Log-likelihood"] = self.llf
            figures["Conditional AIC" if is_mixed else "AIC"] = self.aic
        return PartsOverview(
            kind.title,
            self._whole.formula,
            self._response,
            self.converged,
            figures,
            self._whole.notes,
            kind.overall(models),
            {label: kind.heading(label) for label in self._parts},
            {label: each._overview(level, as_ratios) for label, each in self._parts.items()},
        )

    def summary(self, alpha: float = 0.05, *, exponentiate: bool = False) -> Summary:
        """The whole model's figures, and then the summary of each part."""
        from .._report.parts import PartsSummary

        return PartsSummary(self._parts_overview(1 - _share("alpha", alpha), exponentiate))

    def plot(
        self,
        terms: str | Iterable[str] | None = None,
        *,
        ncols: int | None = None,
        level: float = 0.95,
        simultaneous: bool = False,
        scale: str = "link",
        raw: bool = False,
        residuals: bool | None = None,
        surface: str = "effect",
        reference: Any = None,
    ) -> Figure:
        """A panel for each term that stayed in each part, on that part's own scale."""
        from .._report.effects import plot_effects

        look = plots.Look.of(level, simultaneous, scale, raw, residuals, surface)
        return plot_effects(display.effects(self._parts, terms, look, reference), ncols=ncols)

    def plot_centiles(
        self, x: str | None = None, at: Mapping[str, Any] | None = None, ax: Any = None
    ) -> Figure:
        """Several quantiles along the column `x` (by default the first numeric one), over the data.

        Other predictors are held at the values in `at`, or else at their median or commonest
        level, and the responses are adjusted to match. A level in `at` also picks the rows.
        """
        from .._report.quantiles import plot_centiles

        return plot_centiles(centiles(self._models, x, at), ax)

    def plot_diagnostics(self) -> Figure:
        """Quantile residuals of the whole model, where its response has a distribution function."""
        from .._report.diagnostics import plot_diagnostics

        if (table := self._kind.diagnostics(self._fitted_rows.observed, self._response)) is None:
            raise _pointer(self, "plot_diagnostics()")
        return plot_diagnostics(table)

    def report(self, path: Any, *, raw: bool = False, scale: str = "link") -> None:
        """Write one self-contained HTML page: the summary, and each part's plots and method."""
        from .._report.page import render_parts

        look = plots.Look.of(0.95, False, scale, raw, None)
        effects = {
            k: e._effects(plots.largest_terms(e._fitted), look) for k, e in self._parts.items()
        }
        page = render_parts(self._parts_overview(), effects)
        with archive.replacing(path) as file:
            file.write(page.encode("utf-8", "backslashreplace"))

    def partial_effect(
        self,
        label: str,
        at: Any = None,
        level: float = 0.95,
        simultaneous: bool = False,
        derivative: int = 0,
        *,
        scale: str = "link",
        raw: bool = False,
        reference: Any = None,
    ) -> pd.DataFrame:
        """The term's effect in each part that has it, on that part's own scale."""
        options = label, at, level, simultaneous, derivative
        parts = display.having(self._parts, label)
        named: dict[str, Any] = {"scale": scale, "raw": raw, "reference": reference}
        tables = {k: e.partial_effect(*options, **named) for k, e in parts.items()}
        return pd.concat(tables, names=["part"])

    # Saving

    def _to_save(self, remove_data: bool = False) -> Composite:
        if not remove_data:
            return replace(self._whole, parts=self._models)
        parts = tuple(each._without_data() for each in self._parts.values())
        return replace(self._whole, parts=parts, observed=None)

    def remove_data(self) -> None:
        """Forget the fitted rows, in all parts. Predictions, the summary and the effects stay."""
        for part in self._parts.values():
            part.remove_data()
        self._whole = replace(self._whole, parts=self._models, observed=None)
        self._own_rows = self._model = None

    def save(self, path: Any, remove_data: bool = False) -> None:
        """Write all parts to one data-only file that `load` reads."""
        whole = self._to_save(remove_data)
        with archive.replacing(path) as file:
            archive.write(whole, file)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        functions = cloudpickle.dumps(dict(self._functions)) if self._functions else b""
        return _unpickle, (archive.to_bytes(self._to_save()), functions)


def _unpickle(content: bytes, functions: bytes) -> PartsResults:
    """Pickles name this function: it must stay in this module."""
    import cloudpickle

    whole = archive.read(io.BytesIO(content), name := "The pickled model")
    assert isinstance(whole, Composite)
    return PartsResults.restored(whole, cloudpickle.loads(functions) if functions else {}, name)


def _pointer(results: PartsResults, name: str) -> Exception:
    error = _NoSuchMember(
        f"This model ({results._kind.title}) has several predictors, and {name} is for one. Ask a "
        f"part, as in res.parts[{list(results._parts)[-1]!r}].{name}. The parts are "
        f"{_listing(results._parts, 12)}."
    )
    error.name = None  # or the traceback would add the name that is nearest in spelling
    return error


def _for_one_part(name: str) -> property:
    def refuse_member(results: PartsResults) -> None:
        raise _pointer(results, name)

    return property(refuse_member, doc=f"Ask one of the `parts` for its `{name}`.")


for _name in vars(GAMResults).keys() - vars(PartsResults).keys():
    if not _name.startswith("_") or _name.startswith("__maketables"):
        setattr(PartsResults, _name, _for_one_part(_name))
