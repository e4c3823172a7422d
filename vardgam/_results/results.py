"""The results object."""

from __future__ import annotations

import io
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import basis
from .._checks.concurvity import concurvity
from .._checks.hazards import check_hazards
from .._checks.stability import stability
from .._data.expression import Functions
from .._data.frames import Table, is_dask
from .._data.reading import EncodedRows
from .._engine.workers import Workers
from .._export.matrix import design_matrix
from .._export.sql import to_sql
from .._fitted import contrasts, levels, one_row, prediction, survival
from .._fitted.coefficients import Coefficients
from .._fitted.combined import effect_of, on_scale
from .._fitted.draws import draw_predictions
from .._fitted.model import CLASSES, BasisCheck, FittedModel
from .._fitted.residuals import LazyRows
from .._io import archive
from .._report.tables import Effect, Overview
from .._report.wording import brief_formula
from .._terms.term import Term
from ..errors import VardError, _choice, _share, _warn, _whole
from . import summary_col
from .averages import average_effects, by_contrasts, pair_weights
from .first_guesses import explains_arguments, missing_member
from .prediction import Prediction
from .rows import RowAccess
from .tables import hypotheses, plots
from .tables import summary as summary_tables
from .tables.groups import random_effects
from .tables.joint_test import JointTest, wald_test
from .tables.plots import SCALES
from .tables.printed import variance_components
from .tables.quantiles import shares
from .tables.terms import inclusion_table, knot_count, p_value_table, term_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .._report.summary import Summary

Labels = str | Iterable[str] | None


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

    def _detached(self) -> GAMResults:
        """For the `GAM` to hold: the same fit, with no reference back to it."""
        return GAMResults(self._fitted, self._functions)

    def _exog_names(self) -> list[Any]:
        return list(self._coefficients.names)

    @property
    def parts(self) -> dict[Any, GAMResults]:
        """Each predictor's own results, in a model that has several. Otherwise it is empty.

        The keys are "zero" and "count", the levels of the response, or the quantiles.
        """
        return {}

    @property
    def dispersion(self) -> GAMResults | None:
        """The model of the log variance, with its own verdicts and plots. None if there is none.

        Its `predict` gives the variance of a row of weight 1, up to the factor `scale` of these
        results, which is near 1.
        """
        dispersion = self._fitted.dispersion
        return None if dispersion is None else GAMResults(dispersion.model, self._functions)

    # Estimates

    @cached_property
    def _coefficients(self) -> Coefficients:
        return Coefficients.of(self._fitted)

    @property
    def _shown(self) -> np.ndarray | slice:
        return self._coefficients.slopes_and_levels if summary_col.is_reading() else slice(None)

    def _column(self, name: str) -> pd.Series:
        return self._coefficients.table()[name].iloc[self._shown].rename(None)

    @property
    def classification(self) -> pd.Series:
        """Each term's class, which is "zero", "linear", "nonlinear" or "factor".

        With `select=False` a smooth is "nonlinear" only if its `p_nonlinear` is below `error_rate`.
        """
        return pd.Series(self._fitted.verdicts, self._fitted.term_labels, name="class")

    def term_table(self) -> pd.DataFrame:
        """The class and size of each term, dropped ones too.

        Returns
        -------
        DataFrame
            `class`; `edf`, the effective degrees of freedom; `effect_sd`, the standard deviation
            of the effect over the fitted rows; `r2_linear` and `r2_nonlinear`, the prior
            variances r² (the largest, where there are several; inf if kept); and `knots`.
        """
        return term_table(self._fitted)

    @property
    def params(self) -> pd.Series:
        """The intercept, slopes and levels in the data's units, then spline coefficients.

        Only nonlinear terms have spline coefficients, and a dropped coefficient is exactly 0.
        With ``posterior="averaged"``, dropped terms have estimates too.

        The intercept is the value at 0 of each variable that has a slope. A smooth whose slope
        was dropped counts at its average instead, so the origin of its variable does not matter.
        """
        coefficients, shown = self._coefficients, self._shown
        return pd.Series(coefficients.value[shown], coefficients.names[shown], copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors of `params`. A dropped coefficient's says how large it could be.

        With `inference="conditional"` it is 0, as it is for a level that is the whole baseline.
        It is infinite for a slope that absorbed effects determine.
        """
        return self._column("se")

    @property
    def tvalues(self) -> pd.Series:
        """`params / bse`; NaN for a dropped coefficient."""
        return self._column("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided tail areas of `tvalues`; NaN if dropped. See also `term_tests`."""
        return self._column("p")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Credible intervals for `params` at level 1 - `alpha`, in columns 0 and 1."""
        table = self._coefficients.table(1 - _share("alpha", alpha))
        return table[["lower", "upper"]].iloc[self._shown].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`."""
        return self._coefficients.covariance()

    def t_test(self, r_matrix: Any, use_t: bool | None = None) -> Any:
        """Test linear hypotheses on `params`, one at a time, as in statsmodels.

        Parameters
        ----------
        r_matrix
            Text such as ``"a = b, 2 * c = 1"``, with the names of `params`; a matrix R with a
            column for each, to test R @ params = 0; or a pair (R, q), to test R @ params = q.
        use_t
            Whether to use Student's t or the normal. By default as the summary does.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        return hypotheses.t_test(self._coefficients, r_matrix, use_t)

    def term_tests(self) -> pd.DataFrame:
        """Two tests of every term, dropped ones too, which hold whatever was selected.

        Returns
        -------
        DataFrame
            `p_value`, for any effect; and `p_nonlinear`, for more than a straight line. The second
            is NaN for a term with no curve, and both are for one that other terms determine.
        """
        if (table := p_value_table(self._fitted)) is None:
            raise VardError("This model was saved before vardgam had term tests. Fit it again.")
        return table

    def inclusion(self) -> pd.DataFrame:
        """With ``posterior="averaged"``, how probable each class is for each term.

        Returns
        -------
        DataFrame
            `zero`, `linear` and `nonlinear`, which sum to 1. For a factor or a random effect,
            `linear` is the probability that its levels differ.
        """
        if (table := inclusion_table(self._fitted)) is None:
            raise VardError('inclusion() needs a model that was fitted with posterior="averaged".')
        return table

    def variance_components(self) -> pd.DataFrame:
        """The standard deviation `sd` of each random effect, and of the "Residual".

        It is 0 for an effect that was dropped, and NaN for the residual of a family that fixes
        its dispersion. `corr` is NaN for an effect that is independent of the others.
        """
        return variance_components(self._fitted)

    @property
    def ar1(self) -> float | None:
        """The correlation of successive errors. None for a model without the option `ar1`."""
        return None if self._fitted.ar1 is None else self._fitted.ar1.rho

    @property
    def cov_type(self) -> str:
        """The kind of covariance that was used: "nonrobust", "HC1", "HC3", "HAC" or "cluster"."""
        return self._fitted.settings.cov_type

    @property
    def fittedvalues(self) -> Any:
        """The fitted means, on the index of the rows that were used."""
        return self._rows.per_row("mean")

    @property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        return self._rows.per_row("response")

    resid_response = resid

    @property
    def resid_pearson(self) -> Any:
        """Pearson residuals, as in statsmodels' GLM."""
        return self._rows.per_row("pearson")

    @property
    def resid_deviance(self) -> Any:
        """Deviance residuals, as in statsmodels' GLM."""
        return self._rows.per_row("deviance")

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fitted.nobs

    @property
    def scale(self) -> float:
        """The dispersion. It is σ² for a Gaussian model, and 1 where the family fixes it."""
        return self._fitted.estimate.goodness.scale

    @property
    def df_model(self) -> float:
        """The effective degrees of freedom, with any absorbed effects but not the intercept."""
        return self._fitted.total_df - 1

    @property
    def df_resid(self) -> float:
        """`nobs - df_model - 1`."""
        return self._fitted.df_resid

    @property
    def rsquared(self) -> float:
        """The share of the null deviance that the model explains, or R² for a Gaussian model."""
        return summary_tables.explained(self._fitted)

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
        """The log-likelihood. It is conditional on any random effects: see `llf_marginal`."""
        return self._fitted.estimate.goodness.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `llf` and the effective degrees of freedom.

        It is conditional on any random effects: see `aic_marginal`.
        """
        return summary_tables.information_criterion(self._fitted, 2)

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
        return summary_tables.marginal_aic(self._fitted)

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each group's effects, on the scale of the linear predictor.

        The index is (term, group), and the columns are estimate, se, lower and upper, at 95%. The
        errors include those of the fixed effects. Of a random curve it has the height.
        """
        return random_effects(self._fitted)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, from `llf` and the effective degrees of freedom."""
        return summary_tables.information_criterion(self._fitted, math.log(self.nobs))

    @property
    def converged(self) -> bool:
        """Whether the fit at the chosen α converged, and that of any variance model."""
        return self._fitted.estimate.converged

    @property
    def use_t(self) -> bool:
        """Whether intervals use Student's t, as those of a Gaussian or a mixed model do."""
        return self._fitted.use_t

    @property
    def family(self) -> Any:
        """The family, with its estimated `alpha`, `var_power`, `df` or `precision`.

        It is statsmodels' object, except for "t" and "beta".
        """
        return self._fitted.family.public

    @property
    def alpha(self) -> float:
        """The α that the fit used, whether it was given, calibrated or cross-validated."""
        return self._fitted.estimate.alpha

    @property
    def cv(self) -> pd.DataFrame | None:
        """The cross-validation curve, or None for a fit that had no folds.

        It has a row for each `alpha`, with the `mean` and `sd` over the folds of the held-out
        loss. The loss of a far-out row is capped, so that one such row cannot choose α.
        """
        return summary_tables.cv_table(self._fitted)

    @property
    def path(self) -> pd.DataFrame:
        """The standard deviation of each term's effect at each α, before the refit."""
        return summary_tables.tuning(self._fitted).path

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

    # Predictions

    def predict(
        self,
        new: Any = None,
        which: str = "mean",
        *,
        offset: Any = None,
        exclude: Labels = None,
        population: bool = False,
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
            model predicts for the average group.
        population
            Whether to average over the distribution of the random effects, whose groups are then
            not needed. Under a curved link, that mean is not the average group's.

        Returns
        -------
        Series or DataFrame
            On the index of `new`.
        """
        which = _choice("which", which, ("mean", "linear", "terms"))
        task = partial(prediction.predict, which=which)
        return self._rows.apply(
            self._without(exclude, population, which),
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
        population: bool = False,
    ) -> Prediction:
        """Predictions with standard errors and intervals: see its `summary_frame`.

        Parameters
        ----------
        new, offset, exclude, population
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
        fitted = self._without(exclude, population, which)
        _ = fitted.prediction_covariance, fitted.term_df  # worked out here, not by each Dask task
        frame = self._rows.apply(
            fitted,
            new,
            levels.uncertain
            if which == "mean" and fitted.family.takes_levels
            else prediction.uncertain,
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
        population: bool = False,
        ratio: bool = False,
        weights: Any = None,
    ) -> pd.DataFrame:
        """The predictions on the frame `a` less those on `b`, with intervals.

        Parameters
        ----------
        a, b
            Frames with equally many rows, paired by position; or one of them has a single row.
            On the link scale they need only the columns that differ.
        which : {"mean", "linear"}
            Whether to compare means of the response, or linear predictors.
        average
            Whether to average the differences, as for an average treatment effect. Rows that
            lack a value in either frame are left out.
        alpha
            Intervals have the level 1 - `alpha`.
        offset, exclude, population
            As in `predict`, for both frames. By default the difference is that in the frames' own
            groups.
        ratio
            Whether to divide the means, or their averages, in place of subtracting them.
        weights : str or array, optional
            For a weighted average: an expression in the longer frame, or a number for each pair.

        Returns
        -------
        DataFrame
            Columns estimate, se, lower, upper and p_value, on the index of `a` or in one row.
        """
        on_mean = _choice("which", which, ("mean", "linear")) == "mean"
        level = 1 - _share("alpha", alpha)
        fitted = self._without(exclude, population, which)
        with_offset = True
        if not (is_dask(a) or is_dask(b)):
            tables = Table(a), Table(b)
            if not on_mean or (fitted.family.link.is_identity and not ratio):
                absent, is_bare = contrasts.cancelling(fitted, *tables)
                fitted, with_offset = (
                    fitted.without_terms(absent),
                    offset is not None or not is_bare,
                )
        weight = pair_weights(weights, a, b, average, self._functions)
        first, second = (
            self._rows.read(fitted, "contrast()", f, offset=offset, with_offset=with_offset)
            for f in (a, b)
        )
        return contrasts.contrast(
            fitted, first, second, on_mean, bool(average), level, bool(ratio), weight
        )

    def marginal_effects(
        self, data: Any = None, by: Any = None, weights: Any = None
    ) -> pd.DataFrame:
        """Each variable's average effect on the mean, through all terms that use it.

        That of a number is its slope. That of a level is against the first level, and that of a
        flag or of a number that is only 0 or 1 is the step from 0 to 1.

        Parameters
        ----------
        data : DataFrame or other table, optional
            The rows to average over. By default the fitted ones.
        by : str, list of str or array, optional
            Columns whose groups are averaged apart.
        weights : str or array, optional
            For a weighted average. By default the fitted rows' sampling weights, if any.

        Returns
        -------
        DataFrame
            Columns estimate, se, lower, upper and p_value, with 95% intervals.
        """
        fitted = self._fitted
        if fitted.family.takes_times:
            raise VardError("A Cox model has no mean. Report hazard ratios, or survival().")
        if fitted.family.takes_levels or (
            fitted.design.absorbed and not fitted.family.link.is_identity
        ):
            table = self._rows.table if data is None else Table(data)
            return by_contrasts(self.contrast, [fitted], self._functions, table, data, by, weights)
        return average_effects(self._rows, data, by, weights)

    def wald_test(self, labels: Any) -> JointTest:
        """One test that several terms all have no effect. It holds whatever was selected.

        Parameters
        ----------
        labels : str or list of str
            The terms. Hypotheses on `params` may stand in their place, as in `t_test`.

        Returns
        -------
        JointTest
            Its `pvalue` is that of statsmodels' `f_test` for kept slopes and levels.
        """
        return wald_test(self._coefficients, labels)

    def update(self, formula: str | None = None, data: Any = None, **options: Any) -> GAMResults:
        """A new fit like this one, with another formula, other data or other options of `gam`.

        A dot stands for that side of the old formula, as in ``". ~ . + s(z)"``.
        """
        if self._model is None:
            raise VardError(
                "update() needs the call that made this model, which a model that was loaded or "
                "rid of its data does not hold. Call gam() again."
            )
        return self._model._updated(formula, data, options)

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
        fitted = self._without(exclude)
        rows = self._rows.read(
            fitted, "sample()", new, offset=offset, weights=weights, with_noise=which == "response"
        )
        return draw_predictions(fitted, rows, draws, which, seed)

    def _without(self, labels: Labels, population: bool = False, which: str = "") -> FittedModel:
        fitted = self._fitted
        if labels is not None:
            given = [labels] if isinstance(labels, str) or not np.iterable(labels) else labels
            fitted = fitted.without_terms([t for e in given for t in fitted.design.terms_named(e)])
        return fitted.for_population(which == "mean") if population else fitted

    # Export, and one row

    def design_matrix(self, new: Any) -> Any:
        """A frame whose product with `params` is the linear predictor, less any offset.

        Random and absorbed effects are not in `params`, so the product is the fixed part, without
        them. Cox and ordinal models have no intercept, so their columns are centred.

        A row that lacks a value of a fixed term that stayed is NaN. A dropped term's columns are 0
        where `new` lacks its values. A Dask frame gets a lazy result.
        """
        random = [term for term in self._fitted.design.terms if term.has_role("random")]
        fixed = self._fitted.without_terms(random)
        return self._rows.apply(
            fixed, new, design_matrix, offset=None, with_offset=False, with_dropped=True
        )

    def to_sql(self, which: str = "mean", dialect: str = "ansi") -> str:
        """One expression of SQL that predicts as `predict` does, from columns named as at the fit.

        It is NULL where `predict` gives NaN, and for a new level of a factor. Dates, your own
        functions and the `str` methods are refused.

        Parameters
        ----------
        which : {"mean", "linear"}
            The mean of the response, or the linear predictor.
        dialect : {"ansi", "sqlite", "duckdb", "postgres"}
            SQLite needs its mathematical functions. The probit link needs PostgreSQL 16.
        """
        return to_sql(self._fitted, which, dialect)

    def plot_row(self, new: Any, ax: Axes | None = None, *, offset: Any = None) -> Figure:
        """Each term's contribution to the linear predictor of `new`, a frame of one row.

        The bars are those of ``predict(new, "terms")``, with any offset and absorbed effects.
        `offset` is as in `predict`.
        """
        from .._report.one_row import plot_row

        fitted, family = self._fitted, self._fitted.family
        parts = one_row.contributions(
            fitted, self._rows.read(fitted, "plot_row()", new, offset=offset)
        )
        is_linear = family.link.is_identity or family.takes_levels
        mean = None if is_linear else float(family.mean(fitted.constant + parts.sum()))
        return plot_row(parts, fitted.constant, mean, ax)

    # Survival times and ordered levels

    def survival(
        self,
        new: Any,
        times: Any = None,
        alpha: float = 0.05,
        *,
        offset: Any = None,
        exclude: Labels = None,
    ) -> pd.DataFrame:
        """Cox's model: each new row's chance of no event up to each of the `times`, with a band.

        Parameters
        ----------
        new, offset, exclude
            As in `predict`. With strata, `new` needs their columns too.
        times : number or array, optional
            By default 0, and all times of an event.
        alpha
            Intervals have the level 1 - `alpha`.

        Returns
        -------
        DataFrame
            Columns row (the index of `new`), time, survival, lower and upper.
        """
        fitted = self._without(exclude)
        survival.cox_of(fitted, "survival()")
        rows = self._rows.read(fitted, "survival()", new, offset=offset, with_strata=True)
        return survival.survival(fitted, rows, times, 1 - _share("alpha", alpha))

    def plot_survival(
        self, new: Any, ax: Axes | None = None, *, level: float = 0.95, exclude: Labels = None
    ) -> Figure:
        """Cox's model: the `survival` curves of a few rows, which their index names."""
        from .._report.survival import plot_survival

        table = self.survival(new, None, 1 - _share("level", level), exclude=exclude)
        return plot_survival(table, self._fitted.design.response.expression.text, level, ax)

    @property
    def concordance(self) -> float:
        """Cox's model: Harrell's C. Of two fitted rows, how often the riskier fails first."""
        return survival.cox_of(self._fitted, "concordance").concordance

    def check_hazards(self) -> pd.DataFrame:
        """Cox's model: for each term, the test that its hazard ratio is the same at all times.

        Returns
        -------
        DataFrame
            Columns chi2, df and p_value, as in R's `cox.zph`. A curve is tested as a whole.
        """
        survival.cox_of(self._fitted, "check_hazards()")
        rows = self._rows.in_memory or self._fitted.require_sample("check_hazards()")
        return check_hazards(self._fitted, rows)

    @property
    def thresholds(self) -> pd.Series:
        """An ordinal model's cut points: P(level ≤ k) is F(threshold k - the terms' sum).

        They hold where each variable that has a slope is 0, as an intercept would.
        """
        return levels.thresholds(self._coefficients, 0.95)["coef"].rename(None)

    # Summaries and plots

    @cached_property
    def _basis_checks(self) -> tuple[BasisCheck, ...]:
        return basis.check_basis(self._fitted)

    def _overview(self, level: float = 0.95, as_ratios: bool = False) -> Overview:
        found = summary_tables.overview(self._fitted, self._coefficients, self._basis_checks, level)
        return summary_tables.as_ratios(self._fitted, found) if as_ratios else found

    def summary(self, alpha: float = 0.05, *, exponentiate: bool = False) -> Summary:
        """The fit's figures, the terms that stayed with their tests, and slopes and levels.

        Intervals have the level 1 - `alpha`, and a dropped term is named if its p is below it.
        `exponentiate` gives the slopes and levels as odds, rate or hazard ratios.

        Returns
        -------
        Summary
            A statsmodels `Summary` with `as_text`, `as_html`, `as_latex`, `as_csv` and
            `as_frames`.
        """
        from .._report.summary import summarise

        return summarise(self._overview(1 - _share("alpha", alpha), exponentiate))

    def _repr_html_(self) -> str:
        return self.summary().as_html()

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
        """A panel for each term that stayed: its effect, band, partial residuals and rug.

        Parameters
        ----------
        terms
            Labels to draw. By default the terms that stayed, or the 36 largest of them.
            "te(a, b)" draws ti(a, b), s(a) and s(b) as one map.
        ncols
            Panels in a row.
        level, simultaneous, scale, raw
            As in `partial_effect`. `raw` applies to the terms that have a raw variable.
        residuals
            Whether to draw partial residuals. By default yes, except for a binary response, and
            for counts or amounts with many zeros.
        surface : {"effect", "se", "lower", "upper"}
            What the map of a surface shows: the effect, its standard error, or an end of its band.
        reference : dict, value or level, optional
            As in `partial_effect`, by label; or one for all the panels.
        """
        from .._report.effects import plot_effects

        chosen: Sequence[Any]
        if terms is None:
            chosen, stayed = plots.largest_terms(self._fitted), len(plots.drawn_terms(self._fitted))
            if len(chosen) < stayed:
                _warn(
                    f"Drawing the {len(chosen)} largest of the {stayed:,} terms that stayed. "
                    "Name others with plot(terms=[...])."
                )
        else:
            labels = [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else terms
            chosen = list(labels)
        look = plots.Look.of(level, simultaneous, scale, raw, residuals, surface)
        return plot_effects(self._effects(chosen, look, reference), ncols=ncols)

    def _effects(
        self, chosen: Sequence[Any], look: plots.Look, reference: Any = None
    ) -> list[Effect]:
        """For terms, or for their labels."""
        fitted = self._fitted
        effects = [
            (on_scale if isinstance(t, Term) else effect_of)(fitted, t, look.scale) for t in chosen
        ]
        if isinstance(reference, Mapping):
            own = {
                effect_of(fitted, label, "link").label: each for label, each in reference.items()
            }
            effects = [
                e.measured_from(own.get(e.label), look.raw, self._functions) for e in effects
            ]
        else:
            effects = [e.measured_from(reference, look.raw, self._functions) for e in effects]
        return plots.effects(fitted, effects, look, self._functions, self._rows.in_memory)

    def plot_partial(
        self,
        label: str,
        ax: Axes | None = None,
        *,
        level: float = 0.95,
        simultaneous: bool = False,
        scale: str = "link",
        raw: bool = False,
        residuals: bool | None = None,
        surface: str = "effect",
        reference: Any = None,
    ) -> Figure:
        """One term's panel, on `ax` or in a figure of its own. The options are those of `plot`."""
        from .._report.effects import plot_effect

        look = plots.Look.of(level, simultaneous, scale, raw, residuals, surface)
        return plot_effect(self._effects([label], look, reference)[0], ax)

    def plot_by(
        self,
        label: str,
        reference: Any = None,
        *,
        level: float = 0.95,
        simultaneous: bool = False,
        scale: str = "link",
    ) -> Figure:
        """The curves of `s(x, by=g)` overlaid, and beside them their differences from one.

        Parameters
        ----------
        label
            Such as "s(x):g". Each curve includes its level's own effect, if g is a term.
        reference
            The level that the others are compared with. By default the first.
        level, simultaneous, scale
            As in `partial_effect`. The differences are always on the link scale.
        """
        from .._report.overlay import plot_by

        design = self._fitted.design
        terms = design.by_terms(label)
        by = design.variables[design.components[terms[0].component].by or 0]
        at = 0 if reference is None else int(by.encode(pd.Series([reference]))[0])
        look = plots.Look.of(level, simultaneous, scale, False, None)
        return plot_by(*plots.by_levels(self._fitted, terms, at, look), by.levels[at])

    def plot_path(self, ax: Axes | None = None) -> Figure:
        """The size of each term's effect along α."""
        from .._report.tuning import plot_path

        return plot_path(summary_tables.tuning(self._fitted), ax)

    def plot_cv(self, ax: Axes | None = None) -> Figure:
        """The cross-validation curve, with the chosen α marked."""
        from .._report.tuning import plot_cv

        return plot_cv(summary_tables.tuning(self._fitted), ax)

    def plot_diagnostics(self) -> Figure:
        """Residual plots and a QQ plot, on residuals that are normal if the family is right.

        For a quantile: the share of rows below the fit, along it and along the predictors.
        """
        from .._report.diagnostics import plot_diagnostics
        from .._report.quantiles import plot_shares

        if self._fitted.family.share:
            return plot_shares(shares(self._fitted, self._rows.in_memory))
        return plot_diagnostics(plots.residuals(self._fitted, self._rows.in_memory))

    def report(self, path: Any, *, raw: bool = False, scale: str = "link") -> None:
        """Write one self-contained HTML page: summary, plots, and an account of the method.

        `raw` and `scale` apply to the plots, as in `partial_effect`.
        """
        from .._report.page import render_page

        look = plots.Look.of(0.95, False, scale, raw, None)
        effects = self._effects(plots.largest_terms(self._fitted), look)
        with archive.replacing(path) as file:
            file.write(render_page(self._overview(), effects).encode("utf-8", "backslashreplace"))

    # Effects and checks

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
        """One term's effect, which averages zero over the fitted rows, with a credible band.

        Parameters
        ----------
        label
            The term. "te(a, b)" gives the sum of ti(a, b), s(a) and s(b).
        at : array, optional
            Values of the term's argument, or levels; two columns for a surface. By default an
            even grid over the fitted range, or every level.
        level
            The band's credibility.
        simultaneous
            Whether the band holds the whole curve at that level, and not each point alone.
        derivative : {0, 1, 2}
            With respect to the term's argument.
        scale : {"link", "response", "ratio"}
            "ratio" gives an odds, rate or hazard ratio.
            "response" gives the mean of the response, with every other effect and the offset 0.
            A curve of `by` then includes its level's own effect.
        raw
            For a term such as `s(log(x))`: let `at` and the result's x be x, not log(x).
        reference : value or level, optional
            To measure the effect from there, and not from its average. The band closes there.

        Returns
        -------
        DataFrame
            Columns x, effect, se, lower and upper. A surface has y too, for its second variable,
            and so have random curves, for their group. The band is infinite for a term that
            absorbed effects determine.
        """
        effect = effect_of(self._fitted, label, "link" if derivative else scale)
        effect = effect.measured_from(reference, bool(raw), self._functions)
        options = (
            _share("level", level),
            bool(simultaneous),
            _whole("derivative", derivative, 0, 2),
            _choice("scale", scale, SCALES),
        )
        if not raw or effect.axes.variables[0].expression.is_column:
            return effect.table(effect.axes.grid() if at is None else effect.encode(at), *options)
        if effect.raw_variable() is None or derivative:
            raise VardError(
                "raw=True is for the effect, not the derivative, of a term that transforms one "
                f"numeric column; got {effect.term.label} with derivative={derivative}."
            )
        axis, inner = effect.from_raw(at, self._functions)
        return effect.table([inner], *options).assign(x=axis)

    def check_basis(self) -> pd.DataFrame:
        """Whether each spline needs more knots.

        Returns
        -------
        DataFrame
            `knots`; `gain`, the share of the residual variance that a finer basis would explain;
            `pvalue`, of that gain; and `flagged`, true where it is both material and clear.
        """
        table = pd.DataFrame(self._basis_checks, columns=BasisCheck._fields)
        knots = {term.label: knot_count(self._fitted, term) for term in self._fitted.design.terms}
        table.insert(1, "knots", [int(knots[label]) for label in table["label"]])
        table = table.rename(columns={"label": "term", "p": "pvalue"}).astype({"flagged": bool})
        return table.set_index("term")

    def concurvity(self) -> pd.DataFrame:
        """How far each term that stayed can be mimicked by the others, from 0 to 1.

        Returns
        -------
        DataFrame
            `observed`, the share of the fitted effect's variance that the other terms' columns
            can reproduce; and `worst`, the same for the term's most easily mimicked shape.
            Random effects of more than 500 levels are left out.
        """
        return concurvity(self._fitted)

    def stability(
        self,
        resamples: int = 50,
        *,
        fraction: float = 0.8,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """How often each term gets each class, when α and the selection are found afresh.

        Parameters
        ----------
        resamples
            How many times to repeat the selection. Each costs one fit.
        fraction
            The share of the rows in each resample. With 1, only the folds change.
        seed, n_jobs, progress
            As in `gam`.

        Returns
        -------
        DataFrame
            The shares `zero`, `linear`, `nonlinear` and `factor`, which sum to 1.
        """
        return stability(
            self._fitted,
            self._rows.all_rows("stability()"),
            _whole("resamples", resamples, 1),
            1.0 if fraction == 1 else _share("fraction", fraction),
            _whole("seed", seed, 0),
            Workers.of(n_jobs, progress),
        )

    # Saving

    def _without_data(self) -> FittedModel:
        fitted = self._fitted.with_variance_model(
            lambda model: replace(model, basis_checks=basis.check_basis(model))
        )
        return replace(fitted.settled().without_rows(), basis_checks=self._basis_checks)

    def remove_data(self) -> None:
        """Forget the fitted rows. Predictions, the summary and the effects stay."""
        self._fitted = self._without_data()
        self._rows, self._model = RowAccess(self._fitted, self._functions, None), None
        self.__dict__.pop("_coefficients", None)  # it holds the model with its rows

    def save(self, path: Any, remove_data: bool = False) -> None:
        """Write the model to a data-only file that `load` reads, in this release or a later one.

        With `remove_data` the file holds none of the fitted rows; this object keeps them.
        """
        fitted = self._without_data() if remove_data else self._fitted
        with archive.replacing(path) as file:
            archive.write(fitted, file)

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
