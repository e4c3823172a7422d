"""AR(1) errors along a column of times, against generalised least squares with a dense matrix."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize_scalar

import vardgam as vard


def correlation(data, rho):
    time, series = data.t.to_numpy(), (data.a * 10 + data.b).to_numpy()
    return rho ** abs(time - time[:, None]) * (series == series[:, None])


def series(rho=0.7, stretch=1.0, jitter=0.0):
    """Four series with a third of their times absent, in no order."""
    rng = np.random.default_rng(0)
    data = pd.MultiIndex.from_product([[1, 2], [1, 2], range(90)], names=list("abt"))
    data = data.to_frame(index=False).sample(240, random_state=0)
    data["t"] = data.t + jitter * rng.random(240)
    data["x"] = rng.normal(size=240)
    data["y"] = data.x + np.linalg.cholesky(correlation(data, rho)) @ rng.normal(size=240)
    return data.assign(t=data.t * stretch)


def gls(data, rho):
    return sm.GLS(data.y, sm.add_constant(data.x), correlation(data, rho)).fit()


@pytest.mark.parametrize(("rho", "jitter"), [(0.7, 0), (-0.5, 0), (0.7, 0.9)])
@pytest.mark.parametrize("groups", [["a", "b"], "a + b", "a:b", "a/b"])
def test_a_given_correlation(rho, jitter, groups):
    data = series(rho, jitter=jitter)
    res = vard.gam("y ~ x", data, keep="all", ar1=rho, time="t", groups=groups)
    right = gls(data, rho)
    np.testing.assert_allclose(res.params, right.params, rtol=1e-6)
    np.testing.assert_allclose(res.bse, right.bse, rtol=1e-6)
    assert res.llf == pytest.approx(right.llf)
    pd.testing.assert_series_equal(res.resid, right.resid, atol=1e-6)


@pytest.mark.parametrize(("rho", "stretch"), [(0.7, 1), (-0.6, 1), (0.7, 3600), (0.7, 1 / 12)])
def test_the_estimate_is_that_of_reml(rho, stretch):
    data = series(rho)

    def cost(rho):
        fit = gls(data, rho)
        matrices = correlation(data, rho), fit.model.wexog.T @ fit.model.wexog
        return 238 * np.log(fit.ssr) + sum(np.linalg.slogdet(each)[1] for each in matrices)

    right = minimize_scalar(cost, bounds=(-0.95, 0.95), method="bounded").x
    options = {"ar1": True, "time": "t", "groups": "a:b"}
    res = vard.gam("y ~ x", series(rho, stretch), keep="all", **options)
    assert res.ar1**stretch == pytest.approx(right, abs=1e-3)


def test_the_order_of_the_rows_does_not_matter():
    data, options = series(), {"ar1": True, "time": "t", "groups": ["a", "b"]}
    res, right = (vard.gam("y ~ s(x) + s(t)", d, **options) for d in (data, data.sort_index()))
    pd.testing.assert_series_equal(res.fittedvalues, right.fittedvalues[data.index], atol=1e-5)
    pd.testing.assert_frame_equal(res.cv, right.cv, rtol=1e-4)


@pytest.mark.parametrize(
    ("frequency", "zone", "step"),
    [
        ("D", "Europe/Paris", "1 day"),
        ("MS", None, "1 month"),
        (pd.offsets.QuarterEnd(), None, "3 months"),
        ("h", "UTC", "1 hour"),
    ],
)
def test_dates_count_in_their_own_steps(frequency, zone, step):
    data = series()
    data["day"] = pd.date_range("2020-03-01", periods=90, freq=frequency, tz=zone)[
        data.t.astype(int)
    ]
    res = vard.gam("y ~ x", data, keep="all", ar1=0.7, time="day", groups="a:b")
    np.testing.assert_allclose(res.bse, gls(data, 0.7).bse, rtol=1e-6)
    assert f"One step in time is {step}." in res.summary().as_text()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"groups": "a"}, "occurs again"),
        (lambda t: t.where(t > 0), {}, "time is missing"),
        (lambda t: t.map("day {}".format), {}, "numbers or dates"),
        (lambda t: t / 1000, {}, "Rescale time"),
        (lambda t: t / 2, {"ar1": -0.5}, "whole steps"),
        (lambda t: t.where(t > 0, np.inf), {}, "finite"),
    ],
)
def test_what_is_refused(change, options, message):
    data = series().assign(t=lambda d: change(d.t))
    with pytest.raises(vard.VardError, match=message):
        vard.gam("y ~ x", data, **{"ar1": True, "time": "t", "groups": "a:b", **options})
