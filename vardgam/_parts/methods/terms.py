"""The terms and coefficients of all parts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._results.results import GAMResults
from ..._results.tables.joint_test import JointTest
from .. import display, joint_test

if TYPE_CHECKING:
    from ..results import PartsResults


def term_table(self: PartsResults) -> pd.DataFrame:
    """The class and size of each term in each part.

    Returns
    -------
    DataFrame
        The parts' own tables, one below another, under a first level "part" of the index.

    See Also
    --------
    vardgam.GAMResults.term_table : What the columns mean.
    term_tests : The tests of the same terms.

    Examples
    --------
    What decides whether people see a doctor, and what decides how often?

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> res = vard.gam("visits ~ s(age)", hie, family="negbin", hurdle="~ coinsurance")
    >>> res.term_table()[["class"]]
                           class
    part  term
    zero  coinsurance     linear
    count s(age)       nonlinear
    """
    return self._stacked(GAMResults.term_table)


def term_tests(self: PartsResults) -> pd.DataFrame:
    """Two tests of every term in each part.

    In a multinomial model each term is tested once, over all levels together.

    Returns
    -------
    DataFrame
        The columns `p_value` and `p_nonlinear`, for each part and term; or for each term.

    See Also
    --------
    vardgam.GAMResults.term_tests : What the tests mean.
    wald_test : One test of a term over all parts.

    Examples
    --------
    Does the latitude at which a storm forms say what it will become?

    >>> import pandas as pd
    >>> storms = vard.datasets.load_storms()
    >>> labels = ["storm", "hurricane", "major"]
    >>> storms["kind"] = pd.cut(storms["peak_wind"], [0, 63, 95, 200], labels=labels)
    >>> res = vard.gam("kind ~ latitude", storms, family="multinomial", select=False)
    >>> res.term_tests()[["p_value"]] < 0.001
              p_value
    term
    latitude     True
    """
    if (overall := self._kind.overall(self._models)) is None:
        return self._stacked(GAMResults.term_tests)
    return overall[["p_value", "p_nonlinear"]]


def inclusion(self: PartsResults) -> pd.DataFrame:
    """How probable each class is for each term in each part, with ``posterior="averaged"``.

    Returns
    -------
    DataFrame
        The columns `zero`, `linear` and `nonlinear`, for each part and term.

    See Also
    --------
    vardgam.GAMResults.inclusion : What the probabilities mean.

    Examples
    --------
    Does the share of the bill decide whether people see a doctor at all?

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "posterior": "averaged"}
    >>> res = vard.gam("visits ~ female", hie, **model)
    >>> res.inclusion().round(1)
                       zero  linear  nonlinear
    part  term
    zero  coinsurance   0.0     1.0        0.0
    count female        0.0     1.0        0.0
    """
    return self._stacked(GAMResults.inclusion)


def conf_int(self: PartsResults, alpha: float = 0.05) -> pd.DataFrame:
    """Intervals for the coefficients of all parts.

    Parameters
    ----------
    alpha : float
        The intervals have the level 1 - `alpha`.

    Returns
    -------
    DataFrame
        A row for each of `params`, with the lower end in column 0 and the upper in column 1.

    See Also
    --------
    vardgam.GAMResults.conf_int : The same for one predictor.

    Examples
    --------
    By how much does paying the whole bill lower the log odds of seeing a doctor at all?

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> (100 * res.conf_int().loc[("zero", "coinsurance")]).round(1).tolist()
    [-1.7, -1.1]
    """
    return self._stacked(lambda each: each.conf_int(alpha))


def wald_test(self: PartsResults, labels: Any) -> JointTest:
    """One test that some terms have no effect in any of the parts that have them.

    For kept slopes and levels it is Wald's test on the coefficients of all parts. For other terms,
    Cauchy's combination joins the tests of the parts, or in a multinomial model those of
    `term_tests`. Several quantiles are always joined so, as are the parts of a hurdle model with
    clusters or random effects.

    Parameters
    ----------
    labels : str or list of str
        The terms. For a hypothesis on coefficients, ask one of the `parts`.

    Returns
    -------
    JointTest
        Where tests were combined, only its `pvalue` is set.

    See Also
    --------
    vardgam.GAMResults.wald_test : The same for one predictor.
    term_tests : The tests in each part.

    Examples
    --------
    Does the share of the bill matter in either part?

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> test = res.wald_test("coinsurance")
    >>> print(test.df_num, test.pvalue < 0.001)
    2 True
    """
    return joint_test.wald_test(self._kind, self._parts, labels)


def partial_effect(
    self: PartsResults,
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
    """One term's effect in each part that has it, on that part's own scale.

    Parameters
    ----------
    label, at, level, simultaneous, derivative, scale, raw, reference
        As in `GAMResults.partial_effect`.

    Returns
    -------
    DataFrame
        The parts' own tables, one below another, under a first level "part" of the index.

    See Also
    --------
    vardgam.GAMResults.partial_effect : What the columns mean.
    contrast : An effect on the whole model's mean.

    Examples
    --------
    Paying half the bill, and not none of it: the odds ratio of any visit, and the ratio of
    visits.

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> half = res.partial_effect("coinsurance", at=[50], scale="ratio", reference=0)
    >>> half[["effect"]].round(2)
             effect
    part
    zero  0    0.50
    count 0    0.83
    """
    options = label, at, level, simultaneous, derivative
    parts = display.having(self._parts, label)
    named: dict[str, Any] = {"scale": scale, "raw": raw, "reference": reference}
    tables = {k: e.partial_effect(*options, **named) for k, e in parts.items()}
    return pd.concat(tables, names=["part"])
