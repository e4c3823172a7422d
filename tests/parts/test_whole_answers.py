"""`wald_test` and `to_sql` over all parts of a model."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import vardgam as vard
from tests.export.databases import run
from tests.parts.test_coupled import drawn

pytestmark = pytest.mark.filterwarnings("ignore")
FRAME = drawn(400)
X = sm.add_constant(FRAME[["b", "c", "d"]].to_numpy())


def chi2(fit, chosen):
    value = np.ravel(fit.params, order="F")[chosen]
    return value @ np.linalg.solve(np.asarray(fit.cov_params())[np.ix_(chosen, chosen)], value)


def multinomial():
    return chi2(sm.MNLogit(FRAME.level.to_numpy(), X).fit(disp=0), [1, 3, 5, 7])


def hurdle():
    y = FRAME["count"].to_numpy()
    parts = sm.Logit(y > 0, X), sm.TruncatedLFPoisson(y[y > 0], X[y > 0])
    return sum(chi2(each.fit(method="newton", disp=0), [1, 3]) for each in parts)


def inflated():
    """From the numerical Hessian, since statsmodels' own leaves out the parts' covariance."""
    model = sm.ZeroInflatedPoisson(FRAME["count"].to_numpy(), X, X)
    params, chosen = model.fit(maxiter=500, gtol=1e-8, disp=0).params, [1, 3, 5, 7]
    covariance = np.linalg.inv(-sm.tools.numdiff.approx_hess(params, model.loglike))
    return params[chosen] @ np.linalg.solve(covariance[np.ix_(chosen, chosen)], params[chosen])


@pytest.mark.parametrize(
    ("response", "options", "expected"),
    [
        ("level", {"family": "multinomial"}, multinomial),
        ("count", {"family": "poisson", "hurdle": "~ b + c + d"}, hurdle),
        ("count", {"family": "poisson", "inflation": "~ b + c + d"}, inflated),
    ],
)
def test_kept_slopes_have_walds_test_over_all_parts(response, options, expected):
    res = vard.gam(f"{response} ~ b + c + d", FRAME, keep="all", **options)
    found, statistic = res.wald_test(["b", "d"]), expected()
    assert (4 * found.fvalue, found.df_num) == pytest.approx((statistic, 4), rel=1e-3)
    assert np.log(found.pvalue) == pytest.approx(stats.chi2.logsf(statistic, 4), rel=2e-3)
    with pytest.raises(vard.VardError, match=r"labels of terms.*res\.parts\["):
        res.wald_test("b = 0")
    with pytest.raises(vard.VardError, match="In the part"):
        res.wald_test(["b", "absent"])


def test_selected_terms_join_the_tests_of_the_parts_that_have_them():
    res = vard.gam("count ~ s(a) + d", FRAME, family="poisson", hurdle="~ c + d", folds=3)
    own = [each.wald_test("d").pvalue for each in res.parts.values()]
    assert res.wald_test("d").pvalue == pytest.approx(stats.cauchy.sf(stats.cauchy.isf(own).mean()))
    assert res.wald_test("c") == res.parts["zero"].wald_test("c")
    assert res.wald_test(["s(a)", "d"]).pvalue < 1e-6
    levels = vard.gam("level ~ s(a) + d", FRAME, family="multinomial", alpha="calibrated")
    assert levels.wald_test("d").pvalue == levels.term_tests()["p_value"]["d"]


@pytest.mark.parametrize("kind", ["hurdle", "inflation"])
@pytest.mark.parametrize("family", ["poisson", "negbin"])
def test_the_sql_of_the_mean_predicts_in_real_databases(kind, family):
    frame = FRAME.assign(g=np.where(FRAME.g > 4, "it's", "--"))
    options = {"family": family, kind: "~ c + g", "offset": "log(w)", "keep": "all"}
    res = vard.gam("spread ~ s(a, k=4, fx=True) + b", frame, **options)
    far = pd.DataFrame({"b": [-2000, -60, -30, 20, np.nan, 0], "c": [0, 0, 0, 0, 0, np.nan]})
    new = pd.concat([frame[["a", "b", "c", "g", "w"]][:20], far.assign(a=0.0, g="--", w=1)])
    for dialect in ("sqlite", "duckdb"):
        found = run(res.to_sql(dialect=dialect), new, dialect)
        np.testing.assert_allclose(found, res.predict(new), rtol=1e-9)
    with pytest.raises(vard.VardError, match=r"which='linear'.*res\.parts\['count'\]"):
        res.to_sql("linear")


def test_several_outputs_have_no_sql():
    res = vard.gam("level ~ b", FRAME, family="multinomial", keep="all")
    with pytest.raises(vard.VardError, match=r"Multinomial.*res\.parts\['z'\]"):
        res.to_sql()
