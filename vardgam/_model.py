"""`gam` and `GAM`: from a formula and data to results."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ._data.frames import Table
from ._engine.workers import Workers
from ._formula.caller import caller_names
from ._formula.parse import Formula
from ._formula.tokens import names_in
from ._formula.update import updated, without_cancelled
from ._parts.choice import model_for
from ._parts.results import PartsResults
from ._pipeline.call import Call, Request
from ._report.wording import brief_formula
from ._results.results import GAMResults
from .errors import VardError, _warn

# The options whose text may use the caller's names.
_EXPRESSIONS = (
    *("weights", "freq_weights", "sampling_weights", "offset", "dispersion", "time", "subset"),
    *("groups", "folds", "cov_kwds", "hurdle", "inflation"),
)
# A longer list holds a label for each row, and no names.
_MOST_NAMES = 20


def gam(
    formula: str,
    data: Any,
    *,
    alpha: str | float | Sequence[float] = "cv",
    rule: str = "auto",
    folds: Any = 10,
    seed: int = 0,
    posterior: str = "joint",
    error_rate: float = 0.05,
    keep: str | Iterable[str] | None = None,
    family: Any = "gaussian",
    weights: Any = None,
    offset: Any = None,
    missing: str = "drop",
    n_jobs: int | None = None,
    progress: bool | None = None,
    groups: Any = None,
    max_iter: int = 10_000,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    inference: str = "unconditional",
    select: bool = True,
    cov_type: str = "auto",
    cov_kwds: Mapping[str, Any] | None = None,
    ar1: bool | float | None = None,
    interactions: str | int | None = None,
    dispersion: str | None = None,
    time: Any = None,
    freq_weights: Any = None,
    sampling_weights: Any = None,
    link: Any = None,
    subset: Any = None,
    ties: str | None = None,
    quantile: float | Sequence[float] | None = None,
    hurdle: str | None = None,
    inflation: str | None = None,
    **unknown: Any,
) -> GAMResults:
    """Fit a sparse additive model, and find each term to be zero, linear or nonlinear.

    Parameters
    ----------
    formula : str
        The response and the terms, such as ``"y ~ s(x) + s(log(z), k=20) + C(g)"``.
    data : table
        A pandas, polars, pyarrow or Dask table, or a dict of arrays. It is never changed.
    alpha : "cv", "calibrated", float or sequence of float
        How strong an effect must be to stay: the paper's α. A larger one gives a sparser model.
        "cv" chooses it by cross-validation, and a sequence is the grid of values to try. A number,
        in squared units of the response, fits at that value. "calibrated" sets it from the noise
        and `error_rate`, with no folds.
    rule : {"auto", "0.15se", "min", "1se"}
        How α is chosen. "0.15se" is the paper's rule on the cross-validation curve. "min" predicts
        better and selects more terms, and "1se" selects fewer. "auto" is like the paper's rule,
        but seldom depends on the seed, and never drops an effect that is beyond doubt.
    folds : int, str, array or splitter
        The folds of the cross-validation: a count; a label per row, or the name of a column of
        labels; a scikit-learn splitter; or pairs of training and test positions.
    seed : int
        Seeds the folds. The same call gives the same result, at any number of threads.
    posterior : {"joint", "averaged", "meanfield"}
        How the effects are estimated. "joint" refits the selected terms together. "averaged"
        averages over which terms are in and how smooth they are, which predicts best.
        "meanfield" gives the paper's own estimates, μ and Φ.
    error_rate : float
        The tolerated chance of a false finding. For ``alpha="calibrated"`` that is any false
        selection; for ``rule="auto"``, taking noise for an effect beyond doubt; and for
        `interactions`, any false pair.
    keep : str or list of str, optional
        Labels of terms whose slope or levels are never dropped or shrunk, or "all". Terms that
        confound them stay too. A random effect or a cycle stays whole, under its prior.
    family : str or statsmodels family
        The distribution of the response: "gaussian", "binomial", "poisson", "gamma", "negbin" (or
        "nb"), "tweedie", "tw", "inverse_gaussian", "t", "beta", "quasipoisson", "quasibinomial",
        "ordinal", "multinomial", "quantile", or "cox", which a response ``Surv(time, event)``
        implies.
    weights : str or array, optional
        How precise each row is, as statsmodels' `var_weights`. A string is a column's name, or an
        expression in the columns.
    offset : str or array, optional
        A known part of the prediction, such as ``"log(years)"``. It is added on the link scale.
    missing : {"drop", "raise", "indicator"}
        What to do about rows with missing values. With "indicator", a row that lacks a predictor
        stays, and being missing has an effect of its own.
    n_jobs : int, optional
        The number of threads. By default there is one per core, up to 8. -1 uses all cores.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or
        a notebook.
    groups : str, list of str or array, optional
        Which rows form a series for `ar1` or "HAC", or a group for a grouped splitter in `folds`.
        Several columns stand for their combinations.
    max_iter : int
        The most sweeps of coordinate descent at one α.
    functions : dict, optional
        Functions for the formula by name, besides those that the calling code can see.
    inference : {"unconditional", "conditional"}
        Whether errors, intervals and bands allow for the selection of terms, or take it as given.
    select : bool
        False drops nothing and needs no folds, which gives an ordinary additive model.
    cov_type : {"auto", "nonrobust", "HC1", "HC3", "HAC", "cluster"}
        The kind of standard errors, as in statsmodels. "HC1" allows for unequal noise, "HC3" for
        rows of high leverage too, "HAC" for rows that are near in time, and "cluster" for rows in
        groups. Where terms are selected, "auto" is "HC3" if the residuals show unequal noise or
        overdispersion, and otherwise "nonrobust". With `sampling_weights` it is always "HC3".
    cov_kwds : dict, optional
        ``{"groups": column or array}`` names the clusters, which the folds then keep together.
        ``["a", "b"]``, ``"a + b"`` or two columns of labels are two-way clusters, and ``"a:b"``
        their cells. ``{"maxlags": m}`` is how many steps in time "HAC" allows for.
        ``{"use_t": True}`` gives robust intervals from Student's t, not the normal.
    ar1 : True or float, optional
        For Gaussian errors that each resemble the one before: True to estimate that correlation,
        or its value. Without `time`, the rows must be in time order within each of `groups`.
    interactions : "auto" or int, optional
        "auto" searches for pairs of predictors that interact, and adds up to 20 as terms. A number
        is the most to add.
    dispersion : str, optional
        For a Gaussian response whose noise is unequal: a model of its log variance, such as
        ``"~ s(x) + g"``.
    time : str or array, optional
        Each row's time for `ar1` or "HAC", so that rows may be unsorted or absent. A step is one
        unit of a number, or the regular gap between dates.
    freq_weights : str or array, optional
        How many like rows each row stands for. The fit is that of the table with them repeated.
    sampling_weights : str or array, optional
        Survey weights: the inverse of each row's chance to be sampled, on any scale. They imply
        robust errors.
    link : str or statsmodels link, optional
        In place of the family's own: "identity", "log", "sqrt", "inverse", "inverse_squared",
        "logit", "probit", "cloglog", "loglog", "logc" or "cauchit".
    subset : str or array, optional
        The rows to fit: a condition such as ``"age > 18"``, a flag for each row, or labels of the
        data's index.
    ties : {"efron", "breslow"}, optional
        For a response ``Surv(time, event)``: the rule for tied events. By default Efron's.
    quantile : float or sequence of float, optional
        The share of responses below the fit, or several such shares. It implies
        ``family="quantile"``, whose default is the median.
    hurdle : str, optional
        For "poisson" or "negbin": terms for the chance of a count above 0, such as ``"~ s(z)"``.
        The formula is then that of the positive counts.
    inflation : str, optional
        For "poisson" or "negbin": terms for the chance of an excess zero, such as ``"~ s(z)"``.

    Returns
    -------
    GAMResults

    Examples
    --------
    >>> import vardgam as vard
    >>> res = vard.gam("MEDV ~ s(LSTAT) + s(RM)", vard.datasets.load_boston())
    >>> res.classification.to_dict()
    {'s(LSTAT)': 'nonlinear', 's(RM)': 'nonlinear'}
    """
    options = {name: value for name, value in locals().items() if name != "unknown"}
    return GAM(**options, **unknown).fit()


def _texts(options: Mapping[str, Any]) -> list[object]:
    """The parts of the options that may be expressions."""
    given = [options.get(name) for name in _EXPRESSIONS]
    given = [each.get("groups") if isinstance(each, Mapping) else each for each in given]
    lists = (each for each in given if isinstance(each, list | tuple) and len(each) <= _MOST_NAMES)
    return [*given, *(name for each in lists for name in each)]


class GAM:
    """A sparse additive model, ready to fit: `gam` in statsmodels' two steps.

    Any option of `gam` may be given here or to `fit`, which has the last word.

    Attributes
    ----------
    formula : str
        The formula, as it was given.
    endog_names : str
        Its response.
    exog_names : list of str
        The index of the results' `params`; None before the fit.

    Examples
    --------
    >>> import vardgam as vard
    >>> model = vard.GAM.from_formula("MEDV ~ s(LSTAT) + PTRATIO", vard.datasets.load_boston())
    >>> model.fit(alpha="calibrated").classification.to_dict()
    {'s(LSTAT)': 'nonlinear', 'PTRATIO': 'linear'}
    """

    def __init__(self, formula: str, data: Any, **options: Any) -> None:
        if isinstance(data, str) and not isinstance(formula, str):
            raise VardError('The formula comes first: vard.gam("y ~ s(x)", data).')
        self.formula, self._table, self._options = formula, Table(data), options
        self._caller = caller_names([formula, *_texts(options)])
        self._call = Call(formula, self._table, options, self._caller)
        self._read = _checked(self._call)
        self._results: GAMResults | None = None

    def __repr__(self) -> str:
        state = "not fitted" if self._results is None else "fitted"
        return f"<GAM {brief_formula(self.formula, 120)!r}: {self._read.family.title}, {state}>"

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> GAM:
        """Read the formula and check the options."""
        return cls(formula, data, **options)

    @property
    def endog_names(self) -> str:
        return self._read.formula.response.text

    @property
    def exog_names(self) -> list[str] | None:
        return None if self._results is None else self._results._exog_names()

    @property
    def family(self) -> Any:
        """The statsmodels family."""
        return self._read.family.public if self._results is None else self._results.family

    def _names_at_fit(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The caller's names for new `options`. Text given earlier keeps the meaning it had."""
        earlier = {name: value for name, value in self._options.items() if name not in options}
        texts = [each for each in (self.formula, *_texts(earlier)) if isinstance(each, str)]
        used = {name for text in texts for name in names_in(text)}
        now = caller_names(_texts(options))
        return {**self._caller, **now, **{k: v for k, v in self._caller.items() if k in used}}

    def fit(self, **options: Any) -> GAMResults:
        """Choose α, select the terms and form the posterior. The options are those of `gam`."""
        given = {**self._options, **options}
        caller = self._names_at_fit(options) if options else self._caller
        call = Call(self.formula, self._table, given, caller)
        request = _checked(call) if options else self._read
        with Workers.of(given.get("n_jobs"), given.get("progress")) as workers:
            if (kind := model_for(given)) is None:
                results, warnings = request.fit(workers)
            else:
                fit = kind.fit(call, workers)
                results, warnings = PartsResults.of(self.formula, fit), list(fit.warnings)
        for message in warnings:
            _warn(message)
        # Which coefficients there are depends on the fit, so each fit needs a model of its own.
        model = self if self._results is None else copy.copy(self)
        model._results, results._model = results._detached(), model
        model._call = call
        return results

    def _updated(self, formula: str | None, data: Any, options: Mapping[str, Any]) -> GAMResults:
        """`GAMResults.update`. Text given earlier keeps the meaning that it had."""
        call, given = self._call, {**self._call.options, **options}
        text = call.formula if formula is None else updated(call.formula, formula)
        model = copy.copy(self)
        model.formula, model._options, model._results = text, given, None
        model._table = call.table if data is None else Table(data)
        model._caller = {**caller_names([text, *_texts(options)]), **call.caller}
        model._read = _checked(Call(text, model._table, given, model._caller))
        if formula is not None and (plain := without_cancelled(text)) != text:
            with suppress(VardError):
                read = _checked(Call(plain, model._table, given, model._caller))
                if _meaning(read.formula) == _meaning(model._read.formula):
                    model.formula, model._read = plain, read
        return model.fit()


def _meaning(formula: Formula) -> object:
    terms = [(each.label, each.identity, each.knots) for each in formula.terms]
    return terms, [each.node for each in (*formula.offsets, *formula.strata)]


def _checked(call: Call) -> Request:
    kind = model_for(call.options)
    return call.request() if kind is None else kind.check(call)
