"""The results object. Its methods are in `methods/`, by topic."""

from __future__ import annotations

import io
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import basis
from .._data.expression import Functions
from .._data.frames import Table
from .._data.reading import EncodedRows
from .._engine.workers import Workers
from .._fitted import levels
from .._fitted.coefficients import Coefficients
from .._fitted.model import CLASSES, BasisCheck, FittedModel
from .._fitted.residuals import LazyRows
from .._fitted.survival import cox_of
from .._io import archive
from .._report.tables import Overview
from .._report.wording import brief_formula
from . import summary_col
from .first_guesses import explains_arguments, missing_member
from .methods import (
    checks,
    coefficients,
    contrasts,
    cox,
    export,
    plots,
    predictions,
    refitting,
    reports,
    saving,
    terms,
)
from .rows import RowAccess
from .tables import criteria
from .tables import summary as summary_tables
from .tables.groups import random_effects


@dataclass(frozen=True)
class ModelNames:
    """What is known of the model once its data are gone."""

    formula: str
    endog_names: str
    exog_names: list[str]
    family: Any

    def __repr__(self) -> str:
        return f"<GAM {brief_formula(self.formula, 120)!r}, without its data>"


@explains_arguments
class GAMResults:
    """A fitted sparse additive model. It is made by `gam`, `GAM.fit` or `load`.

    Methods name a term by its label, such as "s(x)", as `classification` lists it.

    Effects average zero over the fitted rows, with two exceptions. An effect that multiplies a
    variable, such as `s(x):z`, is a slope and is not centred. A random effect is centred in
    `partial_effect`, but not in ``predict(new, "terms")``, where 0 stands for a new group.

    See Also
    --------
    summary : The whole fit in a few tables.
    plot : The effects as a figure.
    predict : Predictions for new rows.

    Examples
    --------
    The sea's temperature follows the seasons. How much of its variance do they explain?

    >>> res = vard.gam("temperature ~ s(month)", vard.datasets.load_el_nino())
    >>> print(res.nobs, round(res.rsquared, 1))
    732 0.8
    """

    def __init__(
        self,
        fitted: FittedModel,
        functions: Functions,
        rows: EncodedRows | LazyRows | None = None,
        model: Any = None,
        *,
        table: Table | None = None,
    ) -> None:
        self._fitted, self._functions, self._model = fitted, functions, model
        self._rows = RowAccess(fitted, functions, rows, table)

    def __repr__(self) -> str:
        counts = Counter(self._fitted.verdicts)
        classes = ", ".join(f"{counts[each]:,} {each}" for each in CLASSES[::-1] if counts[each])
        formula = brief_formula(self._fitted.formula, 120)
        return f"<GAMResults {formula!r}: {self.nobs:,} rows; {classes or 'no terms'}>"

    if not TYPE_CHECKING:  # or any name would pass a type checker
        __getattr__ = missing_member

    # The methods

    term_table = terms.term_table
    term_tests = terms.term_tests
    inclusion = terms.inclusion
    variance_components = terms.variance_components
    partial_effect = terms.partial_effect

    conf_int = coefficients.conf_int
    cov_params = coefficients.cov_params
    t_test = coefficients.t_test
    wald_test = coefficients.wald_test

    predict = predictions.predict
    get_prediction = predictions.get_prediction
    sample = predictions.sample
    contrast = contrasts.contrast
    marginal_effects = contrasts.marginal_effects

    survival = cox.survival
    plot_survival = cox.plot_survival
    check_hazards = cox.check_hazards

    summary = reports.summary
    report = reports.report
    plot = plots.plot
    plot_partial = plots.plot_partial
    plot_by = plots.plot_by
    plot_row = plots.plot_row
    plot_path = plots.plot_path
    plot_cv = plots.plot_cv

    plot_diagnostics = checks.plot_diagnostics
    check_basis = checks.check_basis
    concurvity = checks.concurvity
    stability = checks.stability

    update = refitting.update
    design_matrix = export.design_matrix
    to_sql = export.to_sql
    save = saving.save
    remove_data = saving.remove_data

    # Terms and coefficients

    @property
    def classification(self) -> pd.Series:
        """Each term's class, which is the simplest form of it that the rows support.

        - "zero": the other terms predict about as well without it. It may still have a weak effect.
        - "linear": a straight line is enough over the range of the data.
        - "nonlinear": a curve fits clearly better than a line.
        - "factor": the term is categorical or a random effect, and its levels differ.

        With ``select=False`` a smooth is "nonlinear" only if its `p_nonlinear` is below
        `error_rate`.

        See Also
        --------
        term_tests : The tests on which to base a claim.

        Examples
        --------
        >>> smokers = vard.datasets.load_nhefs()
        >>> res = vard.gam("weight_gain ~ s(age) + s(weight) + s(school)", smokers)
        >>> res.classification.to_dict()
        {'s(age)': 'nonlinear', 's(weight)': 'linear', 's(school)': 'zero'}
        """
        return pd.Series(self._fitted.verdicts, self._fitted.term_labels, name="class")

    @property
    def params(self) -> pd.Series:
        """The intercept, the slopes and levels in the data's units, and then spline coefficients.

        A dropped coefficient is exactly 0, except with ``posterior="averaged"``. Only nonlinear
        terms have spline coefficients. Their slope is that of the best line through the curve.

        The levels of a kept factor are measured from its reference level. Those of any other factor
        are measured from the dropped ones, which together are its baseline.

        The intercept is the linear predictor where each variable that has a slope is 0. If 0 lies
        far from the data, as for calendar years, its error is large. A smooth whose slope was
        dropped counts at its average instead. Cox and ordinal models have no intercept.

        See Also
        --------
        conf_int : Their intervals.

        Examples
        --------
        A storm that forms one degree further north peaks at 1.4 knots less.

        >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
        >>> res.params.round(1).to_dict()
        {'Intercept': 102.4, 'latitude': -1.4}
        """
        own, shown = self._coefficients, self._shown
        return pd.Series(own.value[shown], own.names[shown], copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`, which allow for the selection of terms.

        That of a dropped coefficient says how large it could be, or is 0 with
        ``inference="conditional"``. It is 0 for a level that is the whole baseline, and infinite
        for a slope that absorbed effects determine.
        """
        return self._column("se")

    @property
    def tvalues(self) -> pd.Series:
        """`params` divided by `bse`. It is NaN for a dropped coefficient."""
        return self._column("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `tvalues`. That of a dropped coefficient is NaN.

        They go with `conf_int`, and can differ from a term's own test. To say whether a term has
        any effect, quote `term_tests`.
        """
        return self._column("p")

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each group's effects, on the scale of the linear predictor.

        The index is (term, group). The columns are the `estimate`, its standard error `se`, and the
        ends `lower` and `upper` of its 95% interval. The errors include those of the fixed effects,
        so they are larger than lme4's. Of a random curve, the table has the height.

        See Also
        --------
        variance_components : How much the groups differ.

        Examples
        --------
        Which man earned the most for his experience?

        >>> panel = vard.datasets.load_wage_panel()
        >>> res = vard.gam("log_wage ~ experience + (1 | person)", panel)
        >>> print(res.random_effects.loc["s(person)", "estimate"].idxmax())
        7784
        """
        return random_effects(self._fitted)

    @property
    def thresholds(self) -> pd.Series:
        """An ordinal model's cut points, which are labelled by the two levels that they part.

        The chance of a level up to k is F(threshold k - the sum of the terms), where F is logistic,
        or normal under the probit link. So a positive effect moves towards higher levels. Like an
        intercept, they hold where each variable that has a slope is 0.

        See Also
        --------
        predict : The chance of each level.

        Examples
        --------
        Storms, hurricanes and major hurricanes, as the levels 0, 1 and 2:

        >>> storms = vard.datasets.load_storms()
        >>> storms["rank"] = storms["peak_wind"].ge(64) * 1 + storms["peak_wind"].ge(96)
        >>> res = vard.gam("rank ~ latitude", storms, family="ordinal", keep="all")
        >>> res.thresholds.round(1).to_dict()
        {'0|1': -1.9, '1|2': -0.4}
        """
        return levels.thresholds(self._coefficients, 0.95)["coef"].rename(None)

    # The fitted rows

    @property
    def fittedvalues(self) -> Any:
        """The fitted means, on the index of the rows that were used.

        An ordinal model has a column of probabilities for each level. Like the residuals, they are
        lazy for a Dask frame, and have one entry for each row given, whatever its `freq_weights`.
        """
        return self._rows.per_row("mean")

    @property
    def resid(self) -> Any:
        """The response less `fittedvalues`. In Cox's model they are the martingale residuals."""
        return self._rows.per_row("response")

    resid_response = resid

    @property
    def resid_pearson(self) -> Any:
        """Pearson residuals, which are `resid` over the family's standard deviation in each row.

        As in statsmodels' GLM, they are not divided by the root of `scale`.
        """
        return self._rows.per_row("pearson")

    @property
    def resid_deviance(self) -> Any:
        """Deviance residuals, as in statsmodels' GLM. Their squares add up to `deviance`."""
        return self._rows.per_row("deviance")

    # Figures of the fit

    @property
    def nobs(self) -> int:
        """The number of rows used. With `freq_weights` it counts the rows that they stand for."""
        return self._fitted.nobs

    @property
    def scale(self) -> float:
        """The dispersion, which says how much the response scatters around its mean.

        It is the variance of the noise in a Gaussian model, and with `ar1` that of a whole error.
        It is the square of the scale of "t", and 1 where the family fixes it. The quasi families
        estimate it as `pearson_chi2` over `df_resid`.
        """
        return self._fitted.estimate.goodness.scale

    @property
    def df_model(self) -> float:
        """The effective degrees of freedom, with any absorbed effects but not the intercept."""
        return self._fitted.total_df - 1

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom, which are ``nobs - df_model - 1``."""
        return self._fitted.df_resid

    @property
    def rsquared(self) -> float:
        """The share of the null deviance that the model explains, or R² for a Gaussian model."""
        return criteria.explained(self._fitted)

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the effective degrees of freedom."""
        return 1 - (1 - self.rsquared) * (self.nobs - 1) / self.df_resid

    @property
    def deviance(self) -> float:
        """The deviance. For a Gaussian model it is the weighted residual sum of squares."""
        return self._fitted.estimate.goodness.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance of the intercept and offset alone."""
        return self._fitted.estimate.goodness.null_deviance

    @property
    def pearson_chi2(self) -> float:
        """The sum of the squared Pearson residuals."""
        return self._fitted.estimate.goodness.pearson

    @property
    def llf(self) -> float:
        """The log-likelihood, with any random effects as they were fitted.

        `llf_marginal` integrates them out. In Cox's model it is the partial one. It is NaN for the
        quasi families and for a quantile, and with `sampling_weights` it is not that of a true
        likelihood.
        """
        return self._fitted.estimate.goodness.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `llf` and the effective degrees of freedom. Smaller is better.

        It takes any random effects as fitted, and counts their degrees of freedom: see
        `aic_marginal`.
        """
        return criteria.information_criterion(self._fitted, 2)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, from `llf` and the effective degrees of freedom.

        Its sample size is `nobs`, or in Cox's model the number of events.
        """
        return criteria.bic(self._fitted)

    @property
    def llf_marginal(self) -> float:
        """The log-likelihood with the random effects integrated out, or `llf` without any.

        It is lme4's `logLik`, with `REML=FALSE` for a Gaussian response.
        """
        if any(term.has_role("random") for term in self._fitted.selected_terms):
            return self._fitted.estimate.goodness.marginal_llf
        return self.llf

    @property
    def aic_marginal(self) -> float:
        """Akaike's criterion from `llf_marginal`, as in lme4.

        It counts the variances, their correlations and the dispersion, and not the groups.
        """
        return criteria.marginal_aic(self._fitted)

    @property
    def concordance(self) -> float:
        """Harrell's C in Cox's model, or how often the riskier of two fitted rows fails first.

        It is 0.5 for a model that knows nothing, and 1 for a perfect one.

        See Also
        --------
        check_hazards : Whether the hazards are proportional.

        Examples
        --------
        >>> smokers = vard.datasets.load_nhefs(times=True)
        >>> print(round(vard.gam("Surv(months, died) ~ age", smokers).concordance, 2))
        0.79
        """
        return cox_of(self._fitted, "concordance").concordance

    @property
    def converged(self) -> bool:
        """Whether the fit at the chosen α converged, and that of any variance model."""
        return self._fitted.estimate.converged

    # What was fitted

    @property
    def model(self) -> Any:
        """The model, with its `formula`, `endog_names`, `exog_names` and `family`.

        It is the `GAM`, which holds no design matrix. Results that were loaded, unpickled or rid
        of their data have only those four attributes here.
        """
        if self._model is not None and not summary_col.is_reading():
            return self._model
        fitted = self._fitted
        names = list(self._coefficients.names[self._shown])
        return ModelNames(
            fitted.formula, fitted.design.response.expression.text, names, self.family
        )

    @property
    def family(self) -> Any:
        """The family, with any parameter that it estimated.

        That is `alpha` for "negbin", `var_power` for "tw", `df` for "t" and `precision` for "beta".
        It is statsmodels' object where statsmodels has the family.
        """
        return self._fitted.family.public

    @property
    def alpha(self) -> float:
        """The α that the fit used, whether it was given, calibrated or cross-validated.

        It says how strong an effect had to be to stay. A larger one drops more terms.
        """
        return self._fitted.estimate.alpha

    @property
    def cv(self) -> pd.DataFrame | None:
        """The cross-validation curve, or None for a fit that had no folds.

        It has a row for each `alpha` that was tried, with the `mean` and the standard deviation
        `sd` over the folds of the held-out loss. That loss is the squared error or the deviance. It
        is capped for a far-out row, so that one such row cannot choose α. `plot_cv` draws it.
        """
        return summary_tables.cv_table(self._fitted)

    @property
    def path(self) -> pd.DataFrame:
        """The size of each effect along α, before the final refit. `plot_path` draws it.

        It has a row for each α and a column for each term, with the standard deviation of the
        term's effect over the fitted rows.
        """
        return summary_tables.tuning(self._fitted).path

    @property
    def ar1(self) -> float | None:
        """The correlation of errors one step apart. It is None without the option `ar1`."""
        return None if self._fitted.ar1 is None else self._fitted.ar1.rho

    @property
    def dispersion(self) -> GAMResults | None:
        """The model of the log variance, with its own verdicts and plots. None if there is none.

        Its `predict` gives the variance of a row of weight 1, up to the factor `scale` of these
        results, which is near 1.

        See Also
        --------
        get_prediction : Intervals of new responses, which follow this model.

        Examples
        --------
        The weight of heavy people changes more erratically. Here is the noise's SD, in kg.

        >>> smokers = vard.datasets.load_nhefs()
        >>> res = vard.gam("weight_gain ~ age + weight", smokers, dispersion="~ weight")
        >>> (res.dispersion.predict({"weight": [50, 100]}) ** 0.5).round().tolist()
        [6.0, 10.0]
        """
        dispersion = self._fitted.dispersion
        return None if dispersion is None else GAMResults(dispersion.model, self._functions)

    @property
    def parts(self) -> dict[Any, GAMResults]:
        """Each predictor's own results, in a model that has several. Otherwise it is empty.

        The keys are "zero" and "count", the levels of the response, or the quantiles.
        """
        return {}

    @property
    def cov_type(self) -> str:
        """The kind of errors that was used, which tells what ``cov_type="auto"`` chose.

        It is "nonrobust", "HC1", "HC3", "HAC" or "cluster".
        """
        return self._fitted.settings.cov_type

    @property
    def use_t(self) -> bool:
        """Whether intervals use Student's t, and not the normal distribution.

        By default they do in a Gaussian model with model-based errors, and with random effects.
        """
        return self._fitted.use_t

    # The plug-in interface of maketables.

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        table = self._coefficients.table()[self._coefficients.slopes_and_levels]
        return table.set_axis(["b", "se", "t", "p", "ci95l", "ci95u"], axis=1)

    @property
    def __maketables_depvar__(self) -> str:
        return self._fitted.design.response.expression.text

    def __maketables_stat__(self, key: str) -> Any:
        names = {"N": "nobs", "r2": "rsquared", "adj_r2": "rsquared_adj", "ll": "llf"}
        return getattr(self, names.get(key, key), None)

    # What the methods share

    def _detached(self) -> GAMResults:
        """For the `GAM` to hold: the same fit, with no reference back to it."""
        return GAMResults(self._fitted, self._functions)

    def _exog_names(self) -> list[Any]:
        return list(self._coefficients.names)

    @cached_property
    def _coefficients(self) -> Coefficients:
        return Coefficients.of(self._fitted)

    @property
    def _shown(self) -> np.ndarray | slice:
        return self._coefficients.slopes_and_levels if summary_col.is_reading() else slice(None)

    def _column(self, name: str) -> pd.Series:
        return self._coefficients.table()[name].iloc[self._shown].rename(None)

    @cached_property
    def _basis_checks(self) -> tuple[BasisCheck, ...]:
        return basis.check_basis(self._fitted)

    def _overview(self, level: float = 0.95, as_ratios: bool = False) -> Overview:
        with Workers():
            checks = self._basis_checks
            found = summary_tables.overview(self._fitted, self._coefficients, checks, level)
        return summary_tables.as_ratios(self._fitted, found) if as_ratios else found

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds the file's bytes, so that it too outlives changes to private classes.
        import cloudpickle

        functions = cloudpickle.dumps(dict(self._functions)) if self._functions else b""
        return _unpickle, (archive.to_bytes(self._fitted), functions)


def _unpickle(content: bytes, functions: bytes) -> GAMResults:
    """Pickles name this function: it must stay in this module."""
    import cloudpickle

    fitted = archive.read(io.BytesIO(content), "The pickled model")
    assert isinstance(fitted, FittedModel)
    return GAMResults(fitted, cloudpickle.loads(functions) if functions else {})
