import maketables
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from scipy import special, stats
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col

import vardgam as vard
from tests.samples import FORMULA, every_term, plain

FRAME = plain()


@pytest.fixture(scope="module")
def res():
    return vard.gam(FORMULA, FRAME)


def test_params_are_in_the_datas_units_and_dropped_ones_are_zero(res):
    assert res.params.index[:7].tolist() == [
        "Intercept",
        "s(x)",
        "s(z)",
        "s(noise)",
        "g[a]",
        "g[b]",
        "g[c]",
    ]
    assert res.params["s(z)"] == pytest.approx(1, abs=3 * res.bse["s(z)"])
    assert res.params["s(noise)"] == 0
    assert np.isnan(res.pvalues["s(noise)"])
    line = vard.gam("y ~ z + g", FRAME)
    by_hand = line.params["Intercept"] + line.params["z"] * FRAME.z
    by_hand += line.params["g[" + FRAME.g + "]"].to_numpy()
    np.testing.assert_allclose(line.fittedvalues, by_hand)


def test_predict_on_the_training_frame_is_fittedvalues(res):
    pd.testing.assert_series_equal(res.predict(FRAME), res.fittedvalues)
    pd.testing.assert_series_equal(res.predict(), res.fittedvalues)
    np.testing.assert_allclose(res.fittedvalues + res.resid, FRAME.y)


@pytest.mark.parametrize(
    ("label", "column"), [("s(x)", "x"), ("s(z)", "z"), ("s(noise)", "noise"), ("g", "g")]
)
def test_effects_average_zero_and_are_the_terms_of_predict(res, label, column):
    effect = res.partial_effect(label, at=FRAME[column])
    assert effect.columns.tolist() == ["x", "effect", "se", "lower", "upper"]
    assert effect["effect"].mean() == pytest.approx(0, abs=1e-10)
    np.testing.assert_allclose(effect["effect"], res.predict(FRAME, "terms")[label], atol=1e-10)
    assert res.term_table().loc[label, "effect_sd"] == pytest.approx(effect["effect"].std(ddof=0))


def test_the_conditional_band_of_a_line_is_that_of_its_slope():
    res = vard.gam(FORMULA, FRAME, inference="conditional")
    effect = res.partial_effect("s(z)", level=0.9)
    np.testing.assert_allclose(effect["se"], abs(effect["x"] - FRAME.z.mean()) * res.bse["s(z)"])
    reach = stats.t.ppf(0.95, res.df_resid) * effect["se"]
    np.testing.assert_allclose(effect["upper"] - effect["effect"], reach)


@pytest.mark.parametrize("order", [1, 2])
def test_derivatives_match_differences(res, order):
    at, step = np.linspace(1.1, 2.9, 30), 1e-6
    low, high = (res.partial_effect("s(x)", at + d, derivative=order - 1) for d in (-step, step))
    found = res.partial_effect("s(x)", at, derivative=order)["effect"]
    np.testing.assert_allclose(found, (high["effect"] - low["effect"]) / (2 * step), atol=1e-5)


def test_simultaneous_bands_lie_between_pointwise_and_scheffe(res):
    band = res.partial_effect("s(x)", simultaneous=True)
    reach = (band["upper"] - band["effect"]) / band["se"]
    assert np.ptp(reach) < 1e-9
    assert 2.5 < reach[0] < np.sqrt(9 * stats.f.ppf(0.95, 9, res.df_resid))
    res = vard.gam("y ~ s(x) + z + g", FRAME)
    line = res.partial_effect("z", simultaneous=True)
    np.testing.assert_allclose(line["upper"], res.partial_effect("z")["upper"], atol=2e-3)


def test_bands_cover_the_truth():
    pointwise, whole = [], []
    for seed in range(60):
        frame = plain(seed=seed)
        fit, truth = vard.gam(FORMULA, frame), np.sin(3 * frame.x) - np.sin(3 * frame.x).mean()
        for found, simultaneous in ((pointwise, False), (whole, True)):
            band = fit.partial_effect("s(x)", frame.x, simultaneous=simultaneous)
            found.append(truth.between(band["lower"], band["upper"]))
    assert 0.92 < np.mean(pointwise) < 0.98
    assert np.all(whole, axis=1).mean() > 0.85


def test_the_response_scale_is_the_inverse_link():
    fit = vard.gam(FORMULA, FRAME.assign(y=FRAME.y > 2.5), family="binomial")
    link, response = (fit.partial_effect("s(x)", scale=scale) for scale in ("link", "response"))
    constant = fit.predict(FRAME, "linear").mean()
    np.testing.assert_allclose(response["effect"], special.expit(constant + link["effect"]))
    assert response[["lower", "upper"]].stack().between(0, 1).all()


def test_a_transformed_smooth_against_the_raw_variable():
    fit = vard.gam("y ~ s(log(x))", FRAME)
    raw = fit.partial_effect("s(log(x))", [1.5, 2.5], raw=True)
    assert raw["x"].tolist() == [1.5, 2.5]
    np.testing.assert_allclose(
        raw["effect"], fit.partial_effect("s(log(x))", np.log([1.5, 2.5]))["effect"]
    )
    axes = fit.plot_partial("s(log(x))", raw=True).axes[0]
    assert axes.get_xlabel() == "x"
    assert axes.get_xlim()[1] > 2.9


def test_an_unknown_label_gets_the_nearest(res):
    with pytest.raises(vard.VardError, match=r"Did you mean 's\(noise\)'"):
        res.partial_effect("s(nosie)")


def test_tables_beside_an_ols_fit(res):
    ols = smf.ols("y ~ z", FRAME).fit()
    assert f"{res.params['s(z)']:.4f}" in summary_col([ols, res], stars=True).as_text()
    assert f"{res.params['s(z)']:.3f}" in maketables.ETable([ols, res]).make("tex")
    assert isinstance(res.summary(), Summary)
    assert "s(x)" in res._repr_html_()


@pytest.mark.parametrize("family", ["gaussian", "binomial", "tweedie"])
def test_every_plot_and_the_report(family, tmp_path):
    formula, frame = every_term(1500, family=family)
    fit = vard.gam(formula, frame, family=family)
    figures = [
        fit.plot(simultaneous=True, scale="response", raw=True),
        fit.plot_path(),
        fit.plot_cv(),
        fit.plot_diagnostics(),
    ]
    for figure in figures:
        assert isinstance(figure, Figure)
        figure.savefig(tmp_path / "figure.png", dpi=30)
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "s(hour)" in page
    assert 'src="http' not in page


def test_awkward_names_stay_text_from_frame_to_report(tmp_path):
    names = {"x": "<b>x</b>", "z": "a_b & 50%", "y": r"$\x$"}
    frame = FRAME.rename(columns=names).replace({"g": {"b": "=1+1"}})
    fit = vard.gam(r"`$\x$` ~ s(.)", frame)
    fit.report(tmp_path / "report.html")
    assert "<b>x" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert r"a\_b \& 50\%" in fit.summary().as_latex()
    fit.plot().savefig(tmp_path / "figure.png", dpi=30)


def test_a_level_curve_does_not_claim_to_know_its_tilt():

    data = vard.datasets.load_boston()
    fit = vard.gam("MEDV ~ s(log(CRIM)) + s(log(DIS)) + C(CHAS) + C(RAD) + s(.)", data, alpha=17.0)
    assert fit.classification["s(B)"] == "nonlinear"
    assert fit.bse["s(B)"] > np.sqrt(fit.scale / (len(data) * data["B"].var()))
