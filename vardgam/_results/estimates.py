"""The numbers of a fitted model, under statsmodels' names."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import pandas as pd

from .._fitted.coefficients import Coefficients
from .._fitted.model import FittedModel
from .._fitted.printed import variance_components
from .._fitted.residuals import LazyRows, per_row
from .._fitted.term_tables import (
    inclusion_table,
    p_value_table,
    term_labels,
    term_table,
)
from ..errors import VardError, _share
from . import summary_tables
from .hypotheses import t_test


class Estimates:
    """The part of `GAMResults` that is looked up. Tables are copies, free to be changed."""

    _fitted: FittedModel
    _lazy: LazyRows | None

    @cached_property
    def _coefficients(self) -> Coefficients:
        return Coefficients.of(self._fitted)

    def _column(self, name: str) -> pd.Series:
        return self._coefficients.table()[name].rename(None)

    @property
    def classification(self) -> pd.Series:
        """Each term's class, which is "zero", "linear", "nonlinear" or "factor"."""
        return pd.Series(self._fitted.classes, term_labels(self._fitted), name="class")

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
        return pd.Series(self._coefficients.value, self._coefficients.names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors of `params`. A dropped coefficient's says how large it could be.

        With `inference="conditional"` it is 0, as it is for a level that is the whole baseline.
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
        return table[["lower", "upper"]].set_axis([0, 1], axis=1)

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
        return t_test(self._coefficients, r_matrix, use_t)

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
        """The kind of covariance, which is "nonrobust", "HC1" or "cluster"."""
        return self._fitted.settings.cov_type

    def _per_row(self, what: str) -> Any:
        if self._lazy is not None:
            return self._lazy.per_row(self._fitted, what)
        if self._fitted.observed is None:
            raise VardError(
                "This model no longer holds its fitted rows: remove_data() has removed them, or "
                "they were a Dask frame. Use predict(data)."
            )
        return per_row(self._fitted, self._fitted.observed, what)

    @property
    def fittedvalues(self) -> Any:
        """The fitted means, on the index of the rows that were used."""
        return self._per_row("mean")

    @property
    def resid(self) -> Any:
        """The response less `fittedvalues`."""
        return self._per_row("response")

    resid_response = resid

    @property
    def resid_pearson(self) -> Any:
        """Pearson residuals, as in statsmodels' GLM."""
        return self._per_row("pearson")

    @property
    def resid_deviance(self) -> Any:
        """Deviance residuals, as in statsmodels' GLM."""
        return self._per_row("deviance")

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
        """The effective degrees of freedom, without the intercept."""
        return self._fitted.edf - 1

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
        """The log-likelihood."""
        return self._fitted.estimate.goodness.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, on the effective degrees of freedom."""
        return summary_tables.information_criterion(self._fitted, 2)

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
        """Whether intervals use Student's t, as a Gaussian model's do unless they are robust."""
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
        table = self._coefficients.table().iloc[: self._coefficients.plain]
        return table.set_axis(["b", "se", "t", "p", "ci95l", "ci95u"], axis=1)

    @property
    def __maketables_depvar__(self) -> str:
        return self._fitted.design.response.expression.text

    def __maketables_stat__(self, key: str) -> Any:
        names = {"N": "nobs", "r2": "rsquared", "adj_r2": "rsquared_adj", "ll": "llf"}
        return getattr(self, names.get(key, key), None)
