"""The results of any model with several predictors. Its methods are in `methods/`, by topic."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from .._data.expression import Functions
from .._fitted.composite import Composite
from .._fitted.model import FittedModel
from .._io import archive
from .._report.wording import brief_formula
from .._results.first_guesses import NoSuchMember, explains_arguments
from .._results.results import GAMResults, ModelNames
from .._results.rows import Labels
from ..errors import VardError, _listing
from . import display
from .choice import MODELS
from .methods import predictions, reports, saving, terms
from .model import PartsFit, PartsModel
from .predictor import PartRows, Predictor
from .rows import FittedRows


@explains_arguments
class PartsResults(GAMResults):
    """A fitted hurdle, zero-inflated or multinomial model, or several quantiles.

    These models have several linear predictors, and `parts` has the ordinary results of each. The
    members here are about the whole model, and so is `update`. For any other member of
    `GAMResults`, ask a part.

    Tables of terms and coefficients stack those of the parts, under a first level "part".

    See Also
    --------
    vardgam.gam : Its options `hurdle`, `inflation`, `family` and `quantile` make these models.
    vardgam.compare : Which of several models predicts best.

    Examples
    --------
    The share of the bill bears on whether people see a doctor, and their age on how often they do.

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> res = vard.gam("visits ~ s(age)", hie, family="negbin", hurdle="~ coinsurance")
    >>> res.parts["zero"].classification.to_dict()
    {'coinsurance': 'linear'}
    >>> res.parts["count"].classification.to_dict()
    {'s(age)': 'nonlinear'}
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
    def _of(cls, formula: str, fit: PartsFit) -> PartsResults:
        kind, parts = fit.model, tuple(each._fitted for each in fit.parts.values())
        state = tuple((each.name, getattr(kind, each.name)) for each in fields(kind))
        facts = fit.observed, float(fit.llf), bool(fit.converged), tuple(fit.notes)
        whole = Composite(kind.name, formula, tuple(fit.parts), parts, state, *facts)
        return cls(whole, kind, fit.parts, fit.rows)

    @classmethod
    def _restored(cls, whole: Composite, functions: Functions, name: str) -> PartsResults:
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

    # The methods

    term_table = terms.term_table
    term_tests = terms.term_tests
    inclusion = terms.inclusion
    conf_int = terms.conf_int
    wald_test = terms.wald_test
    partial_effect = terms.partial_effect

    predict = predictions.predict
    get_prediction = predictions.get_prediction
    contrast = predictions.contrast
    marginal_effects = predictions.marginal_effects
    sample = predictions.sample
    to_sql = predictions.to_sql

    summary = reports.summary
    report = reports.report
    plot = reports.plot
    plot_centiles = reports.plot_centiles
    plot_diagnostics = reports.plot_diagnostics

    update = GAMResults.update
    save = saving.save
    remove_data = saving.remove_data

    # What was fitted

    @property
    def parts(self) -> dict[Any, GAMResults]:
        """Each predictor's own results, with its own verdicts, tests, bands and checks.

        - Hurdle: "zero" is the log odds of a count above 0. "count" is fitted to the positive
          counts, and its own `predict` gives their mean before truncation.
        - Zero-inflated: "zero" is the log odds of an extra zero, which is the opposite sign.
          "count" is the log of the mean in the other rows.
        - Multinomial: each level but the first has a part, which is its log odds against the first.
          Its residuals are those of the rows at one of the two levels.
        - Quantiles: each quantile has a part, under its share, such as 0.9.
        """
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
        """The family of the last part. With a part for the zeros, it is that of the counts."""
        return self._main.family

    # Estimates

    def _stacked(self, table: Callable[[GAMResults], Any]) -> Any:
        return pd.concat({key: table(each) for key, each in self._parts.items()}, names=["part"])

    @property
    def classification(self) -> pd.Series:
        """Each term's class in each part. In a multinomial model, its highest in any part."""
        overall = self._kind.overall(self._models)
        return self._stacked(lambda e: e.classification) if overall is None else overall["class"]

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
        """`params` divided by `bse`. It is NaN for a dropped coefficient."""
        return self._stacked(lambda each: each.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `tvalues`. That of a dropped coefficient is NaN."""
        return self._stacked(lambda each: each.pvalues)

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
        """Schwarz's criterion, from `llf` and the effective degrees of freedom of all parts."""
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
            raise self._pointer("resid_pearson")
        return self._per_row(self._kind.residuals(self._fitted_rows.observed) / np.sqrt(variance))

    # What the methods share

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

    def _pointer(self, name: str) -> Exception:
        error = NoSuchMember(
            f"This model ({self._kind.title}) has several predictors, and {name} is for one. Ask a "
            f"part, as in res.parts[{list(self._parts)[-1]!r}].{name}. The parts are "
            f"{_listing(self._parts, 12)}."
        )
        error.name = None  # or the traceback would add the name that is nearest in spelling
        return error

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        functions = cloudpickle.dumps(dict(self._functions)) if self._functions else b""
        return _unpickle, (archive.to_bytes(saving.whole_model(self)), functions)


def _unpickle(content: bytes, functions: bytes) -> PartsResults:
    """Pickles name this function: it must stay in this module."""
    import cloudpickle

    whole = archive.read(io.BytesIO(content), name := "The pickled model")
    assert isinstance(whole, Composite)
    return PartsResults._restored(whole, cloudpickle.loads(functions) if functions else {}, name)


def _for_one_part(name: str) -> property:
    def refuse_member(results: PartsResults) -> None:
        raise results._pointer(name)

    return property(refuse_member, doc=f"Ask one of the `parts` for its `{name}`.")


for _name in vars(GAMResults).keys() - vars(PartsResults).keys():
    if not _name.startswith("_") or _name.startswith("__maketables"):
        setattr(PartsResults, _name, _for_one_part(_name))
