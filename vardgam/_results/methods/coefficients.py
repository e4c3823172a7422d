"""Intervals and hypotheses for the coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ...errors import _share
from ..tables import hypotheses, joint_test
from ..tables.joint_test import JointTest

if TYPE_CHECKING:
    from ..results import GAMResults


def conf_int(self: GAMResults, alpha: float = 0.05) -> pd.DataFrame:
    """Intervals for `params`, which allow for the selection of terms.

    A dropped coefficient has one too. It shows the largest effect that the data leave room for.

    Parameters
    ----------
    alpha : float
        The intervals have the level 1 - `alpha`.

    Returns
    -------
    DataFrame
        A row for each of `params`. Column 0 has the lower end and column 1 the upper, as in
        statsmodels.

    See Also
    --------
    bse : The standard errors.
    partial_effect : The band of a whole curve.

    Examples
    --------
    Smokers who quit gained 2 to 4 kg more than others of their age. With `keep`, that effect is
    neither dropped nor shrunk.

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("weight_gain ~ quit + s(age)", smokers, keep="quit")
    >>> res.conf_int().loc["quit"].round().tolist()
    [2.0, 4.0]
    """
    table = self._coefficients.table(1 - _share("alpha", alpha))
    return table[["lower", "upper"]].iloc[self._shown].set_axis([0, 1], axis=1)


def cov_params(self: GAMResults) -> pd.DataFrame:
    """The covariance of `params`, which allows for the selection of terms.

    With more than 1,500 columns, it leaves out the correlation of a dropped term with the others.

    Returns
    -------
    DataFrame
        A row and a column for each of `params`. Its diagonal is the square of `bse`.

    See Also
    --------
    t_test : The error of a combination of coefficients, with its test.
    sample : Draws, for the error of anything computed from predictions.

    Examples
    --------
    How closely are the errors of two slopes tied, when age and years of smoking go together?

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("weight_gain ~ age + smoking_years", smokers, keep="all")
    >>> shared = res.cov_params().loc["age", "smoking_years"]
    >>> print(round(shared / (res.bse["age"] * res.bse["smoking_years"]), 1))
    -0.9
    """
    return self._coefficients.covariance()


def t_test(self: GAMResults, r_matrix: Any, use_t: bool | None = None) -> Any:
    """Test linear hypotheses on `params`, one at a time, as in statsmodels.

    Parameters
    ----------
    r_matrix : str, array or pair
        Text such as ``"a = b, 2 * c = 1"``, with the names of `params`. Or a matrix R with a column
        for each of them, to test ``R @ params = 0``. Or a pair (R, q), to test ``R @ params = q``.
    use_t : bool, optional
        Whether to use Student's t, and not the normal distribution. By default it is `use_t`.

    Returns
    -------
    statsmodels.stats.contrast.ContrastResults
        It has the `effect`, `sd`, `statistic` and `pvalue` of each hypothesis, and a `summary()`.
        A hypothesis that only dropped coefficients are 0 has the p-value NaN. Read their terms'
        tests instead.

    See Also
    --------
    wald_test : Test several hypotheses or terms at once.
    contrast : Compare two predictions.

    Examples
    --------
    Does a year of school raise wages by more than a year of work does? It adds about 9% more.

    >>> men = vard.datasets.load_wage_panel().query("year == 1987")
    >>> res = vard.gam("log_wage ~ school + experience", men, keep="all")
    >>> test = res.t_test("school = experience")
    >>> print(test.effect.round(2), test.pvalue < 0.01)
    [0.09] True
    """
    return hypotheses.t_test(self._coefficients, r_matrix, use_t)


def wald_test(self: GAMResults, labels: Any) -> JointTest:
    """One test that several terms all have no effect. It holds whatever was selected.

    Parameters
    ----------
    labels : str or list of str
        The terms, whether they stayed or not. Hypotheses on `params` may stand in their place, in
        any form that `t_test` takes.

    Returns
    -------
    JointTest
        Its `pvalue` is that of the whole hypothesis.

    See Also
    --------
    term_tests : A test of each term alone.
    compare : Whether the terms improve predictions.

    Notes
    -----
    For kept slopes and levels this is statsmodels' `f_test`. Curves and random effects bring their
    own tests, and Cauchy's combination joins those to the test of the slopes.

    Examples
    --------
    Age and years of smoking overlap, so either can hide the other's effect. Together, do they
    predict the weight that smokers gain?

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("weight_gain ~ s(age) + s(smoking_years) + quit", smokers)
    >>> print(res.wald_test(["s(age)", "s(smoking_years)"]).pvalue < 0.001)
    True
    """
    return joint_test.wald_test(self._coefficients, labels)
