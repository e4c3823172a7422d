"""Quantiles, against the stored fits of quantreg's rq and against known truth."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.terms.test_correlated import REFERENCE
from vardgam._posterior import joint, posterior

FITS = json.loads((REFERENCE / "rq.json").read_text())
INSIDE = "0.005 < x < 0.995 and 0.005 < z < 0.995"
SMOOTHS = "y ~ s(x) + s(z) + s(u)"


def rows(count, seed=0):
    """Skewed noise that grows fivefold along z. u has no effect."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(size=(count, 3)), columns=["x", "z", "u"])
    noise = (0.2 + 0.8 * frame.z) * rng.exponential(size=count)
    return frame.assign(y=np.sin(6 * frame.x) + frame.z + noise, g=rng.choice(["a", "$b$"], count))


@pytest.fixture(scope="module")
def several():
    return vard.gam("y ~ s(x) + z + g", rows(400), quantile=[0.55, 0.5, 0.1, 0.9], keep="g")


@pytest.mark.parametrize("stored", FITS, ids=lambda each: f"{each['data']}-{each['level']}")
def test_with_all_kept_the_fit_is_rqs(stored):
    frame, level = pd.read_csv(REFERENCE / f"{stored['data']}.csv"), stored["level"]
    weights = stored["weights"] or None
    res = vard.gam(stored["formula"], frame, quantile=level, keep="all", weights=weights)
    estimate, se = (np.array(list(stored[name].values())) for name in ("estimate", "se"))
    assert res.converged
    np.testing.assert_array_less(abs(res.params - estimate), 0.25 * se)
    loss = res.resid * (level - (res.resid < 0))
    assert loss.sum() == pytest.approx(stored["loss"], rel=1e-3)


@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
def test_a_fit_holds_its_share_of_new_rows(level):
    res, new = vard.gam(SMOOTHS, rows(3_000), quantile=level), rows(50_000, 1).query(INSIDE)
    assert res.converged
    assert list(res.classification) == ["nonlinear", "linear", "zero"]
    assert np.mean(new.y < res.predict(new)) == pytest.approx(level, abs=0.02)


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_errors_are_those_of_the_theory_under_unequal_noise(level):
    frame = rows(20_000)
    frame["y"] -= np.sin(6 * frame.x)
    res = vard.gam("y ~ z", frame, quantile=level, keep="all")
    design, density = np.vander(frame.z, 2, increasing=True), (1 - level) / (0.2 + 0.8 * frame.z)
    bread = np.linalg.inv(design.T @ (design * density.to_numpy()[:, None]))
    truth = level * (1 - level) * bread @ design.T @ design @ bread
    np.testing.assert_allclose(res.bse, np.sqrt(truth.diagonal()), rtol=0.15)


def test_a_far_quantile_follows_a_signal_that_dwarfs_the_noise():
    frame = rows(1_000)
    frame["y"] = np.sin(6 * frame.x) + np.random.default_rng(0).normal(0, 0.02, len(frame))
    res = vard.gam("y ~ s(x)", frame, quantile=0.9, alpha="calibrated")
    assert abs(res.fittedvalues - np.sin(6 * frame.x) - 0.02 * 1.2816).max() < 0.02


def test_newtons_steps_finish_a_refit_that_runs_out_of_steps(monkeypatch):
    frame, options = rows(400), {"quantile": 0.9, "alpha": 4.0}
    expected = vard.gam("y ~ s(x)", frame, **options)
    monkeypatch.setattr(posterior, "MAX_STEPS", 2)
    monkeypatch.setattr(joint, "_CYCLE_STEPS", 1)
    res = vard.gam("y ~ s(x)", frame, **options)
    gap = abs(res.predict() - expected.predict()) / expected.get_prediction().se_mean
    assert res.converged and 0 < gap.max() < 0.1


def test_the_units_of_the_response_do_not_matter():
    frame = rows(400)
    fits = [
        vard.gam(SMOOTHS, frame.assign(y=frame.y * unit), family="quantile") for unit in (1, 1e-7)
    ]
    np.testing.assert_allclose(fits[0].fittedvalues, 1e7 * fits[1].fittedvalues, atol=1e-3)
    np.testing.assert_allclose(fits[0].bse, 1e7 * fits[1].bse, rtol=1e-2)


def test_ties_are_fitted_and_noted():
    frame = rows(600)
    frame["y"] = np.random.default_rng(0).poisson(1 + 3 * frame.z)
    res = vard.gam(SMOOTHS, frame, quantile=0.25)
    assert res.converged and np.isfinite(res.bse).all()
    assert res.classification["s(z)"] != "zero"
    assert np.mean(frame.y <= res.fittedvalues) == pytest.approx(0.25, abs=0.02)
    assert "of the responses equal" in " ".join(str(res.summary()).split())


def test_the_summary_and_the_diagnostics_suit_a_quantile():
    res = vard.gam(SMOOTHS, rows(500), quantile=0.8)
    text = str(res.summary())
    assert "Quantile 0.8" in text and "Check loss" in text
    assert "dispersion" not in text and 'family="t"' not in text
    figure = res.plot_diagnostics()
    assert [ax.get_xlabel() for ax in figure.axes] == ["Fitted quantile", "x", "z", "u"]
    assert figure.axes[1].lines[-1].get_ydata().mean() == pytest.approx(0.8, abs=0.02)
    plt.close(figure)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"quantile": 90}, "between 0 and 1"),
        ("y ~ x", {"quantile": [0.5, 1]}, "between 0 and 1"),
        ("y ~ x", {"quantile": [0.5, 0.5]}, "each of them once"),
        ("y ~ x", {"quantile": []}, "1 to 99 levels"),
        ("y ~ x", {"family": "poisson"}, 'is for family="quantile"'),
        ("y ~ x", {"link": "log"}, "Transform the response"),
        ("y ~ x", {"posterior": "meanfield"}, "A quantile needs"),
        ("y ~ x", {"dispersion": "~ x"}, "needs no dispersion"),
        ("y ~ x + (1 | g)", {}, "cannot have random effects"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(formula, options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam(formula, rows(50), **{"quantile": 0.5, **options})


def test_a_dask_frame_is_refused():
    frame = pytest.importorskip("dask.dataframe").from_pandas(rows(50), 2)
    with pytest.raises(vard.VardError, match="A quantile"):
        vard.gam("y ~ x", frame, family="quantile")


def test_several_quantiles_never_cross(several):
    new = rows(500, 1).assign(z=np.linspace(-3, 3, 500))
    with pytest.warns(vard.VardWarning):
        own, predicted = several.predict(new, "linear"), several.predict(new)
    assert list(predicted) == list(several.parts) == [0.1, 0.5, 0.55, 0.9]
    assert (np.diff(own) < 0).any()
    np.testing.assert_array_equal(predicted, np.sort(own))


def test_each_part_is_the_fit_of_its_own_quantile(several):
    alone, new = vard.gam("y ~ s(x) + z + g", rows(400), quantile=0.9, keep="g"), rows(400)[:3]
    pd.testing.assert_series_equal(several.parts[0.9].params, alone.params)
    together = several.get_prediction(new).summary_frame().xs(0.9, level="quantile")
    np.testing.assert_allclose(together, alone.get_prediction(new).summary_frame())


def test_a_centile_chart_draws_the_predictions(several):
    figure = several.plot_centiles("x", at={"g": "$b$", "z": 0.5})
    lines = figure.axes[0].lines
    grid = pd.DataFrame({"x": lines[0].get_xdata(), "z": 0.5, "g": "$b$"})
    assert len(grid) == np.sum(rows(400).g == "$b$")
    np.testing.assert_allclose([each.get_ydata() for each in lines], several.predict(grid).T)
    figure.canvas.draw()
    plt.close(figure)
    with pytest.raises(vard.VardError, match="x must be one of"):
        several.plot_centiles("g")
    with pytest.raises(vard.VardError, match="other than x"):
        several.plot_centiles("x", at={"x": 1})


def test_several_quantiles_are_saved_and_reported(several, tmp_path):
    several.save(tmp_path / "model.vard")
    several.report(tmp_path / "report.html")
    assert "Quantile 0.55" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for again in (vard.load(tmp_path / "model.vard"), pickle.loads(pickle.dumps(several))):
        pd.testing.assert_frame_equal(again.predict(rows(400)), several.predict(rows(400)))
        assert str(again.summary()) == str(several.summary())
