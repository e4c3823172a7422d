"""Frequency weights against the repeated table, and sampling weights against a sandwich."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard

RESPONSES = {"gaussian": "y", "poisson": "count", "binomial": "event"}


def table(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(rows, 3)), columns=list("xzu"))
    data["y"] = data.x + rng.normal(size=rows)
    return data.assign(
        count=rng.poisson(np.exp(data.x / 2)),
        event=(data.y > 0).astype(int),
        noise=rng.integers(0, 2, rows),
        n=rng.integers(0, 5, rows),
        w=np.exp(rng.normal(5, 1.2, rows)),
        site=rng.integers(0, 30, rows),
    )


@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"keep": "all", "cov_type": "HC1", "weights": "1 + site % 2"},
        {"cov_type": "cluster", "cov_kwds": {"groups": "site"}},
    ],
)
@pytest.mark.filterwarnings("ignore:With a response of 0 and 1")
def test_counts_are_repeated_rows(family, options):
    data, formula = table(), f"{RESPONSES[family]} ~ s(x) + scale(z)"
    data.loc[3, "x"] = np.nan
    res = vard.gam(formula, data, family=family, freq_weights="n", **options)
    right = vard.gam(formula, data.loc[data.index.repeat(data.n)], family=family, **options)
    for name in ("params", "bse", "nobs", "df_resid", "llf", "scale"):
        np.testing.assert_allclose(getattr(res, name), getattr(right, name), rtol=1e-9)
    own = data.index[(data.n > 0) & data.x.notna()]
    pd.testing.assert_series_equal(res.resid, right.resid.groupby(level=0).first()[own])
    pd.testing.assert_series_equal(res.predict(), res.fittedvalues, check_names=False)


def test_counts_are_those_of_statsmodels():
    data = table().query("n > 0")
    res = vard.gam("count ~ x", data, family="poisson", keep="all", freq_weights=data.n)
    right = smf.glm("count ~ x", data, family=sm.families.Poisson(), freq_weights=data.n).fit()
    for name in ("params", "bse", "df_resid", "llf", "deviance", "resid_pearson"):
        np.testing.assert_allclose(getattr(res, name), getattr(right, name), rtol=1e-5)


@pytest.mark.parametrize("family", RESPONSES)
def test_the_scale_of_sampling_weights_shows_nowhere(family):
    data, formula = table(), f"{RESPONSES[family]} ~ s(x) + s(z)"
    one, other = (
        vard.gam(formula, data, family=family, sampling_weights=w) for w in ("w", "w / 1e6")
    )
    assert one.summary().as_text() == other.summary().as_text()
    assert one.cov_type == "HC3"
    pd.testing.assert_frame_equal(*(e.get_prediction().summary_frame() for e in (one, other)))


@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "HC1"},
        {"cov_type": "HC3"},
        {"cov_type": "cluster", "cov_kwds": {"groups": table().site}},
    ],
)
def test_sampling_weights_have_the_sandwich_of_weighted_least_squares(options):
    data = table()
    res = vard.gam("y ~ x + z", data, keep="all", sampling_weights="w", **options)
    right = smf.wls("y ~ x + z", data, weights=data.w).fit(**options)
    np.testing.assert_allclose(res.params, right.params, rtol=1e-6)
    np.testing.assert_allclose(res.bse, right.bse, rtol=1e-6)
    np.testing.assert_allclose(res.resid_pearson, res.resid)


def test_sampling_weights_in_a_logistic_model():
    data = table()
    res = vard.gam(
        "event ~ x", data, family="binomial", keep="all", sampling_weights="w", cov_type="HC1"
    )
    right = smf.glm("event ~ x", data, family=sm.families.Binomial(), var_weights=data.w)
    np.testing.assert_allclose(res.bse, right.fit(cov_type="HC0").bse, rtol=1e-4)


@pytest.mark.parametrize(("family", "response"), [("gaussian", "u"), ("binomial", "noise")])
def test_unequal_sampling_weights_make_no_effect_of_noise(family, response):
    fits = (
        vard.gam(f"{response} ~ s(x) + s(z)", table(600, seed), family=family, sampling_weights="w")
        for seed in range(15)
    )
    classes = pd.concat(res.classification for res in fits)
    assert (classes != "zero").sum() <= 4


def test_the_estimators_take_both():
    from vardgam.sklearn import VARDClassifier

    data = table()
    for name, column in (("freq_weights", "n"), ("sampling_weights", "w")):
        model = VARDClassifier("x", keep="all").fit(data[["x"]], data.event, **{name: data[column]})
        right = vard.gam("event ~ x", data, family="binomial", keep="all", **{name: column})
        np.testing.assert_allclose(model.results_.bse, right.bse)


@pytest.mark.parametrize("weights", ["w", "round(w)"])
def test_survey_weights_as_trials_are_warned_of(weights):
    with pytest.warns(vard.VardWarning, match="sampling_weights"):
        vard.gam("noise ~ x", table(), family="binomial", weights=weights)


@pytest.mark.filterwarnings("error")
def test_honest_trials_are_not():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=80), "n": rng.integers(1, 30, 80)})
    data["yes"] = rng.binomial(data.n, 1 / (1 + np.exp(-data.x)))
    vard.gam("I(yes / n) ~ x", data, family="binomial", weights="n")
    long = pd.concat([data.assign(y=1, n=data.yes), data.assign(y=0, n=data.n - data.yes)])
    vard.gam("y ~ x", long, family="binomial", weights="n")


def test_on_dask_sampling_weights_work_and_counts_are_refused():
    dd = pytest.importorskip("dask.dataframe")
    data, options = table(), {"family": "binomial", "sampling_weights": "w"}
    frame = dd.from_pandas(data, npartitions=3)
    res, right = (vard.gam("event ~ s(x) + z", each, **options) for each in (frame, data))
    np.testing.assert_allclose(res.bse, right.bse, rtol=1e-4)
    np.testing.assert_allclose(res.resid_pearson.compute(), right.resid_pearson, rtol=1e-4)
    with pytest.raises(vard.VardError, match=r"freq_weights .* Dask"):
        vard.gam("y ~ x", frame, freq_weights="n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq_weights": "w"}, "whole numbers"),
        ({"freq_weights": "n - 1"}, "not negative"),
        ({"freq_weights": "n * 1e12"}, "memory allows"),
        ({"freq_weights": "0 * n"}, "weight is 0"),
        ({"freq_weights": "n", "ar1": True}, "with ar1"),
        ({"sampling_weights": "x"}, "sampling_weights .* negative"),
        ({"sampling_weights": "w", "weights": "n"}, "one or the other"),
        ({"sampling_weights": "w", "freq_weights": "n"}, "one or the other"),
        ({"sampling_weights": "w", "cov_type": "nonrobust"}, "need robust"),
        ({"sampling_weights": "w", "family": "t"}, "t or beta"),
        ({"sampling_weights": "w"}, "random effects"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam("y ~ x + (1 | site)", table(), **options)
