"""Two-way clusters and HAC errors, against statsmodels and sums written out in full."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard

FAMILIES = {
    "gaussian": ("y", sm.families.Gaussian()),
    "poisson": ("count", sm.families.Poisson()),
    "binomial": ("event", sm.families.Binomial()),
}


def panel(firms=40, years=25, seed=1):
    rng = np.random.default_rng(seed)
    firm, year = np.repeat(np.arange(firms), years), np.tile(np.arange(years), firms)
    x, noise, z = (
        rng.normal(size=len(firm)) + rng.normal(size=firms)[firm] + rng.normal(size=years)[year]
        for _ in range(3)
    )
    y = x + noise
    data = pd.DataFrame({"firm": firm, "year": year, "x": x, "z": z, "y": y})
    return data.assign(count=rng.poisson(np.exp(y / 4)), event=(y > 0).astype(int))


def both(family, data, ours, theirs):
    response, reference = FAMILIES[family]
    formula = f"{response} ~ x + z"
    model = (
        smf.ols(formula, data) if family == "gaussian" else smf.glm(formula, data, family=reference)
    )
    return vard.gam(formula, data, family=family, keep="all", **ours), model.fit(**theirs)


def clustered(groups, **more):
    return {"cov_type": "cluster", "cov_kwds": {"groups": groups, **more}}


def hac(lags):
    return {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}}


@pytest.mark.parametrize("family", FAMILIES)
def test_two_way_clusters_are_those_of_statsmodels(family):
    data = panel().sample(frac=0.8, random_state=0)
    data = pd.concat([data, data.iloc[:200].assign(x=lambda d: d.x + 1)], ignore_index=True)
    codes = data[["firm", "year"]].to_numpy()
    res, right = both(
        family, data, clustered("firm + year", use_t=True), {**clustered(codes), "use_t": True}
    )
    np.testing.assert_allclose(res.cov_params(), right.cov_params(), rtol=1e-4)
    np.testing.assert_allclose(res.conf_int(), right.conf_int(), rtol=1e-4)
    assert "25 and 40 clusters" in res.summary().as_text()


def test_every_spelling_of_two_ways_is_the_same():
    data = panel()
    pair = data[["firm", "year"]]
    spellings = [["firm", "year"], "year + firm", "(firm + year)", pair, pair.to_numpy()]
    spellings += [(data.firm, data.year), pair.to_numpy().tolist()]
    first, *others = (vard.gam("y ~ s(x) + z", data, **clustered(each)).bse for each in spellings)
    for other in others:
        np.testing.assert_allclose(other, first, rtol=1e-9)


@pytest.mark.parametrize("text", ["a:b", "a/b", "`a`:b", "I(firm % 8):b"])
def test_cells_are_one_way(text):
    data = panel().assign(a=lambda d: d.firm % 8, b=lambda d: d.year % 5 + 1)
    res, right = both("gaussian", data, clustered(text), clustered(data.a * 10 + data.b))
    np.testing.assert_allclose(res.bse, right.bse, rtol=1e-6)


def test_folds_are_named_as_groups_are():
    data = panel().assign(a=lambda d: d.firm % 3, b=lambda d: d.year % 2)
    right = vard.gam("y ~ s(x)", data, folds=(2 * data.a + data.b).to_numpy()).cv
    for folds in ("a + b", "a:b", ["a", "b"]):
        pd.testing.assert_frame_equal(vard.gam("y ~ s(x)", data, folds=folds).cv, right)


def test_a_negative_direction_is_repaired_without_moving_the_slope():
    data, formula = panel(15, 12), "y ~ C(firm) + C(year) + x"
    right = smf.ols(formula, data).fit(**clustered(data[["firm", "year"]].to_numpy()))
    assert np.linalg.eigvalsh(right.cov_params())[0] < -1e-3
    with pytest.warns(vard.VardWarning, match="single cluster"):
        res = vard.gam(formula, data, keep="all", **clustered("firm + year"))
    assert np.linalg.eigvalsh(res.cov_params())[0] > -1e-10
    assert res.bse["x"] == pytest.approx(right.cov_params().loc["x", "x"] ** 0.5, rel=1e-6)


def test_two_ways_beside_a_random_effect():
    res = vard.gam("y ~ s(x) + s(z) + (1 | firm)", panel(), **clustered("firm + year"))
    assert (res.partial_effect("s(z)")["se"] > 0).all()
    assert res.term_tests().p_value["s(x)"] < 0.001


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("lags", [0, 1, 7])
def test_hac_is_that_of_statsmodels(family, lags):
    res, right = both(family, panel(), hac(lags), hac(lags))
    np.testing.assert_allclose(res.cov_params(), right.cov_params(), rtol=1e-4)
    assert res.cov_type == "HAC"


@pytest.mark.parametrize("groups", ["firm", None])
def test_hac_follows_the_times_and_the_series(groups):
    """Without series, the rows of one time are summed, as Driscoll and Kraay do."""
    data = panel(12, 40).sample(frac=0.6, random_state=0)
    res = vard.gam("y ~ x + z", data, keep="all", time="year", groups=groups, **hac(3))
    fit = smf.ols("y ~ x + z", data).fit()
    year, firm = data.year.to_numpy(), data.firm.to_numpy()
    kernel = np.maximum(1 - abs(year - year[:, None]) / 4, 0)
    kernel *= (firm == firm[:, None]) | (groups is None)
    influence = np.linalg.pinv(fit.model.exog) * fit.resid.to_numpy()
    np.testing.assert_allclose(res.cov_params(), influence @ kernel @ influence.T, rtol=1e-6)


def test_hc3_of_a_glm_allows_for_leverage():
    data = panel(8, 8)
    res, fit = both("poisson", data, {"cov_type": "HC3"}, {})
    left = 1 - fit.get_hat_matrix_diag()
    influence = fit.cov_params().to_numpy() @ fit.model.exog.T * (fit.resid_response / left).values
    np.testing.assert_allclose(res.cov_params(), influence @ influence.T, rtol=1e-4)


def test_on_dask_two_ways_work_and_hac_is_refused():
    dd = pytest.importorskip("dask.dataframe")
    data = panel().sample(frac=1, random_state=0).reset_index(drop=True)
    frame, options = dd.from_pandas(data, npartitions=3), clustered(["firm", "year"])
    res, right = (vard.gam("y ~ s(x) + z", each, **options) for each in (frame, data))
    np.testing.assert_allclose(res.bse, right.bse, rtol=1e-5)
    with pytest.raises(vard.VardError, match=r"HAC.* Dask"):
        vard.gam("y ~ x", frame, **hac(2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (clustered("firm * year"), "Name groups as"),
        (clustered("firm - year"), r"I\(firm - year\)"),
        (clustered("firm + year + event"), "one way or two"),
        (clustered(["firm", "yeer"]), "no column 'yeer'"),
        (clustered("firm + "), "not valid syntax"),
        ({"cov_type": "HAC"}, "HAC needs both"),
        ({"cov_kwds": {"maxlags": 2}}, "HAC needs both"),
        (hac(-1), "maxlags"),
        ({**hac(2), "time": "x"}, "whole steps"),
        ({**hac(2), "time": "5 * year"}, "units of time"),
        ({"time": "year"}, "time= is for"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam("y ~ x", panel(6, 6), **options)
