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
from ._pipeline.call import GamCall, Request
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

    The defaults suit a model that is to explain. To estimate one effect, name it in `keep`. To
    predict, pass ``posterior="averaged", interactions="auto"``.

    An option that has a value for each row takes a column's name, an expression in the columns such
    as ``"log(years)"``, or an array. A Series is matched by its index. With a Dask frame it cannot
    be an array.

    Parameters
    ----------
    formula : str
        The response and the terms, such as ``"y ~ s(x) + z + C(g)"``. ``s(x)`` may be a curve, a
        bare ``z`` is a line, and ``C(g)`` is a factor. The manual's page on formulas has all the
        kinds of term.
    data : table
        A pandas, polars, pyarrow or Dask table, or a dict of arrays. It is never changed.
    alpha : "cv", "calibrated", float or sequence of float
        How strong an effect must be to stay: the paper's α. A larger one gives a sparser model.

        - "cv" chooses it by cross-validation and `rule`. A sequence is the grid of values to try.
        - "calibrated" needs no folds. It sets α so that the chance of selecting any false term is
          at most `error_rate`, if the rows are independent and equally noisy.
        - A number fits at that value. It is in squared units of the response, for a row of average
          weight.
    rule : {"auto", "0.15se", "min", "1se"}
        How α is chosen from the cross-validation.

        - "auto" takes the largest α that should predict nearly as well as the best. It seldom
          depends on the seed. It never drops an effect that is beyond doubt, provided that the
          folds are random or that ``cov_type="cluster"`` says which rows belong together.
        - "0.15se" is the paper's rule: the largest α within 0.15 standard errors of the least loss.
        - "min" takes the least loss, which predicts better and selects more terms.
        - "1se" allows one standard error, and selects fewer.
    folds : int, str, array or splitter
        The folds of the cross-validation. A count makes random ones, which keep any clusters or
        groups together. You can also give a label for each row, the name of a column of labels, a
        scikit-learn splitter, or pairs of training and test positions.
    seed : int
        Seeds the folds. The same call gives the same result, at any number of threads.
    posterior : {"joint", "averaged", "meanfield"}
        How the effects are estimated.

        - "joint" refits the selected terms together.
        - "averaged" averages over which terms are in and how smooth they are, which predicts best.
          The classes and tests are still those of the selection, but dropped terms have small
          effects too, and new data need their columns. See `GAMResults.inclusion`.
        - "meanfield" gives the paper's own estimates, μ and Φ, whose errors take the selection as
          given.
    error_rate : float
        The tolerated chance of a false finding. For ``alpha="calibrated"`` that is any false
        selection. For ``rule="auto"`` it is taking noise for an effect beyond doubt, and for
        `interactions` it is any false pair.
    keep : str or list of str, optional
        Labels of terms whose slope or levels are never dropped or shrunk, or "all". Terms that
        confound them stay too. Whether a kept smooth bends is still selected. A kept factor is
        measured from its first level. A kept random effect or cycle stays whole, but is shrunk as
        usual. In a model with a part for the zeros, it acts in each part that has the term.
    family : str or statsmodels family
        The distribution of the response. The names have these links, and suit these responses:

        - Identity: "gaussian"; "t", for numbers with outliers; and "quantile", which is the median
          unless `quantile` says otherwise.
        - Logit: "binomial", for 0 and 1, two levels, or ``cbind(yes, no)``; "quasibinomial", for
          any share from 0 to 1; "beta", for shares strictly between them; "ordinal", for ordered
          levels; and "multinomial", for up to 50 unordered ones.
        - Log: "poisson", "quasipoisson" and "negbin" (or "nb"), for counts; "gamma" and
          "inverse_gaussian", for amounts above 0; and "tweedie" and "tw", for amounts that can be
          0. The variance of "tweedie" grows as the mean to the power 1.5, and "tw" estimates that
          power.
        - "cox" is implied by a response ``Surv(time, event)`` or ``Surv(start, stop, event)``.

        One of statsmodels' objects, such as ``Tweedie(var_power=1.2)``, brings its own link and
        fixes its parameter.
    weights : str or array, optional
        How precise each row is, as statsmodels' `var_weights`: a mean of five values has the weight
        5. For a proportion they are its trials. Where the dispersion is estimated, their overall
        scale changes nothing. A row of weight 0 is left out. For a quantile they multiply the loss,
        and in a model with several predictors they multiply the log-likelihood.
    offset : str or array, optional
        A known part of the linear predictor, such as ``"log(years)"``, which turns counts into
        rates. An array must be passed again to `GAMResults.predict`. With `hurdle` or `inflation`
        it goes to the counts.
    missing : {"drop", "raise", "indicator"}
        What to do about a row that lacks a value. Blank text counts as missing.

        - "drop" leaves it out, and the summary says how many there were.
        - "raise" stops with an error.
        - "indicator" keeps it if the value is a predictor's, and gives being missing an effect of
          its own: a term ``missing(x)``, or a level ``(missing)``. That serves prediction, but
          biases the effects of correlated predictors.
    n_jobs : int, optional
        The number of threads. By default there is one per core, up to 8. -1 uses all cores.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or
        a notebook.
    groups : str, list of str or array, optional
        Which rows form a series for `ar1` or "HAC", or a group for a grouped splitter in `folds`.
        Several columns stand for their combinations. Clusters are named in `cov_kwds` instead.
    max_iter : int
        The most sweeps of coordinate descent at one α. A fit that needs more warns, and is not
        `converged`.
    functions : dict, optional
        Your own functions for the formula by name, besides those that the calling code can see.
        Each must work row by row.
    inference : {"unconditional", "conditional"}
        Whether errors, intervals and bands allow for the selection of terms, or take it as given.
        Conditional ones are narrower, and too narrow for weak effects.
    select : bool
        False drops nothing and needs no folds, which gives an ordinary additive model. A smooth is
        then called linear unless its `p_nonlinear` is below `error_rate`.
    cov_type : {"auto", "nonrobust", "HC1", "HC3", "HAC", "cluster"}
        The kind of standard errors, as in statsmodels. It applies to the bands, the tests and the
        selection too. `GAMResults.cov_type` says which was used.

        - "auto" is "HC3" if terms are selected and the residuals show unequal noise or
          overdispersion, and with `sampling_weights`. It is "HC1" for a quantile. It is robust
          too where ``missing="indicator"`` keeps rows, unless the response is binary. Otherwise it
          is "nonrobust".
        - "nonrobust" trusts the model of the noise.
        - "HC1" allows for unequal noise, and "HC3" for rows of high leverage too.
        - "HAC" also allows for dependence between rows that are near in `time`.
        - "cluster" allows for any dependence within clusters. It needs about 20 of them or more.
    cov_kwds : dict, optional
        Details of `cov_type`, under these keys:

        - "groups" names the clusters, as a column or an array. ``["a", "b"]``, ``"a + b"`` or two
          columns of labels are two-way clusters. ``"a:b"`` or ``"a/b"`` are their cells.
        - "maxlags" is how many steps in time "HAC" allows for.
        - "use_t", if true, gives robust intervals from Student's t and not the normal distribution.
    ar1 : True or float, optional
        For Gaussian errors that are each ρ times the one before, plus fresh noise. True estimates ρ
        by REML, and a number fixes it. Without `time`, the rows must be in time order within each
        of `groups`.
    interactions : "auto" or int, optional
        "auto" searches all pairs of the formula's predictors for those that interact, and adds up
        to 20 as terms. A number is the most to add. Two numbers are added as ``ti(a, b)``, a number
        and a factor as ``s(x, by=g)``, and two factors as ``g:h``.
    dispersion : str, optional
        For a Gaussian response whose noise is unequal: a model of its log variance, such as
        ``"~ s(x) + g"``. Noisy rows then count for less, and the interval of a new response follows
        the noise. `GAMResults.dispersion` has that model's results.
    time : str or array, optional
        Each row's time for `ar1` or "HAC", so that rows may be unsorted or absent. A step is one
        unit of a number. For dates it is their regular gap, or else their median gap.
    freq_weights : str or array, optional
        How many like rows each row stands for. The fit is that of the table with them repeated, and
        so are its time and memory.
    sampling_weights : str or array, optional
        Survey weights: the inverse of each row's chance to be sampled, on any scale. They imply
        robust errors. Name the survey's sampling units as clusters.
    link : str or statsmodels link, optional
        In place of the family's own: "identity", "log", "sqrt", "inverse", "inverse_squared",
        "logit", "probit", "cloglog", "loglog", "logc" or "cauchit".
    subset : str or array, optional
        The rows to fit, as if the table had no others: a condition such as ``"age > 18"``, a flag
        for each row, or labels of the data's index. Arrays in other options may be for all rows or
        for the chosen ones.
    ties : {"efron", "breslow"}, optional
        The rule for tied events in Cox's model. By default it is Efron's.
    quantile : float or sequence of float, optional
        The share of the responses that lie below the fit, or several such shares. It implies
        ``family="quantile"``. Each of several is fitted on its own, as one of the `parts`.
    hurdle : str, optional
        For "poisson" or "negbin": terms for the chance of a count above 0, such as ``"~ s(z)"``.
        The formula is then that of the positive counts.
    inflation : str, optional
        For "poisson" or "negbin": terms for the chance of an extra zero, such as ``"~ s(z)"``. The
        formula is then that of the other rows, whose counts can be 0 too.

    Returns
    -------
    GAMResults
        Those of a hurdle, zero-inflated or multinomial model, or of several quantiles, have
        `parts`.

    Raises
    ------
    VardError
        For data, a formula or options that cannot be used, alone or together. It names the cause.

    See Also
    --------
    GAMResults.summary : What the fit found.
    GAM : The same fit in statsmodels' two steps.
    compare : Which of several fits predicts best.

    Examples
    --------
    What decides the weight that smokers gain over eleven years? Age acts along a curve, and
    schooling is not needed.

    >>> import vardgam as vard
    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("weight_gain ~ s(age) + s(school) + quit", smokers)
    >>> res.classification.to_dict()
    {'s(age)': 'nonlinear', 's(school)': 'zero', 'quit': 'linear'}

    Counts over unequal spans of time, with errors that allow for families:

    >>> res = vard.gam(
    ...     "visits ~ female + coinsurance",
    ...     vard.datasets.load_rand_hie(),
    ...     family="poisson",
    ...     offset="log(years)",
    ...     keep="all",
    ...     cov_type="cluster",
    ...     cov_kwds={"groups": "family"},
    ... )
    >>> res.conf_int().loc["female"].round(2).tolist()
    [0.25, 0.39]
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

    Parameters
    ----------
    formula, data
        As in `gam`.
    **options
        Any options of `gam`. They may also be given to `fit`, which has the last word.

    Attributes
    ----------
    formula : str
        The formula, as it was given.

    See Also
    --------
    gam : The same in one step, with all the options described.

    Examples
    --------
    >>> model = vard.GAM("peak_wind ~ latitude", vard.datasets.load_storms(), family="gamma")
    >>> model.fit().classification.to_dict()
    {'latitude': 'linear'}
    """

    def __init__(self, formula: str, data: Any, **options: Any) -> None:
        if isinstance(data, str) and not isinstance(formula, str):
            raise VardError('The formula comes first: vard.gam("y ~ s(x)", data).')
        self.formula, self._table, self._options = formula, Table(data), options
        self._caller = caller_names([formula, *_texts(options)])
        self._call = GamCall(formula, self._table, options, self._caller)
        self._read = _checked(self._call)
        self._results: GAMResults | None = None

    def __repr__(self) -> str:
        state = "not fitted" if self._results is None else "fitted"
        return f"<GAM {brief_formula(self.formula, 120)!r}: {self._read.family.title}, {state}>"

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> GAM:
        """Read the formula and check the options, without fitting. It is the same as calling `GAM`.

        Parameters
        ----------
        formula, data
            As in `gam`.
        **options
            Any options of `gam`.

        Returns
        -------
        GAM

        See Also
        --------
        fit : The second step.

        Examples
        --------
        >>> storms = vard.datasets.load_storms()
        >>> vard.GAM.from_formula("log(peak_wind) ~ s(day)", storms).endog_names
        'log(peak_wind)'
        """
        return cls(formula, data, **options)

    @property
    def endog_names(self) -> str:
        """The formula's response."""
        return self._read.formula.response.text

    @property
    def exog_names(self) -> list[str] | None:
        """The index of the results' `params`. It is None before the fit."""
        return None if self._results is None else self._results._exog_names()

    @property
    def family(self) -> Any:
        """The family, as in `GAMResults.family`."""
        return self._read.family.public if self._results is None else self._results.family

    def _names_at_fit(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The caller's names for new `options`. Text given earlier keeps the meaning it had."""
        earlier = {name: value for name, value in self._options.items() if name not in options}
        texts = [each for each in (self.formula, *_texts(earlier)) if isinstance(each, str)]
        used = {name for text in texts for name in names_in(text)}
        now = caller_names(_texts(options))
        return {**self._caller, **now, **{k: v for k, v in self._caller.items() if k in used}}

    def fit(self, **options: Any) -> GAMResults:
        """Choose α, select the terms and estimate their effects.

        One model can be fitted several times, and each fit has its own results.

        Parameters
        ----------
        **options
            Any options of `gam`. They take the place of those that the model was made with.

        Returns
        -------
        GAMResults

        See Also
        --------
        gam : What the options mean.
        GAMResults.update : Fit again with another formula or other data.

        Examples
        --------
        Which terms stay if the chance of any false one is to be at most 5%?

        >>> smokers = vard.datasets.load_nhefs()
        >>> model = vard.GAM("died ~ s(age) + s(cigarettes)", smokers, family="binomial")
        >>> model.fit(alpha="calibrated").classification.to_dict()
        {'s(age)': 'linear', 's(cigarettes)': 'zero'}
        """
        given = {**self._options, **options}
        caller = self._names_at_fit(options) if options else self._caller
        call = GamCall(self.formula, self._table, given, caller)
        request = _checked(call) if options else self._read
        with Workers.of(given.get("n_jobs"), given.get("progress")) as workers:
            if (kind := model_for(given)) is None:
                results, warnings = request.fit(workers)
            else:
                fit = kind.fit(call, workers)
                results, warnings = PartsResults._of(self.formula, fit), list(fit.warnings)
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
        model._read = _checked(GamCall(text, model._table, given, model._caller))
        if formula is not None and (plain := without_cancelled(text)) != text:
            with suppress(VardError):
                read = _checked(GamCall(plain, model._table, given, model._caller))
                if _meaning(read.formula) == _meaning(model._read.formula):
                    model.formula, model._read = plain, read
        return model.fit()


def _meaning(formula: Formula) -> object:
    terms = [(each.label, each.identity, each.knots) for each in formula.terms]
    return terms, [each.node for each in (*formula.offsets, *formula.strata)]


def _checked(call: GamCall) -> Request:
    kind = model_for(call.options)
    return call.request() if kind is None else kind.check(call)
