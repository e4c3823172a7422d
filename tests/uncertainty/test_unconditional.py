"""Errors that allow for selection, against least squares and against simulated truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import FORMULA, every_term, plain
from vardgam._uncertainty import examine
from vardgam._uncertainty.hidden_waves import waves_in_ranks

rng = np.random.default_rng


def lines(rows=200, seed=0):
    r = rng(seed)
    frame = pd.DataFrame(3 + r.normal(size=(rows, 3)) + r.normal(size=(rows, 1)), columns=[*"abc"])
    return frame.assign(y=frame.a + 0.1 * frame.b + r.normal(size=rows))


def test_the_error_is_that_of_the_full_model_plus_the_distance_from_it():
    frame = lines()
    res, full = vard.gam("y ~ a + b + c", frame, alpha=30.0), smf.ols("y ~ a + b + c", frame).fit()
    assert res.params[["b", "c"]].tolist() == [0, 0]
    gap = full.params - res.params
    np.testing.assert_allclose(res.cov_params(), full.cov_params() + np.outer(gap, gap), rtol=1e-4)
    np.testing.assert_allclose(res.bse**2, np.diag(res.cov_params()))
    np.testing.assert_allclose(res.term_tests()["p_value"], full.pvalues[1:], rtol=1e-3)
    band = res.partial_effect("b")
    assert not band["effect"].any()
    np.testing.assert_allclose(band["se"], abs(band["x"] - frame.b.mean()) * res.bse["b"])


def test_the_estimates_are_those_of_conditional_inference():
    fits = [vard.gam(FORMULA, plain(), inference=each) for each in ("unconditional", "conditional")]
    pd.testing.assert_series_equal(fits[0].params, fits[1].params)
    pd.testing.assert_frame_equal(fits[0].term_tests(), fits[1].term_tests())
    assert fits[0].bse["s(noise)"] > 0 == fits[1].bse["s(noise)"]


def test_a_difference_between_levels_has_the_error_of_least_squares():
    frame = plain().assign(y=lambda f: f.y - np.sin(3 * f.x))
    res, full = vard.gam("y ~ z + g", frame), smf.ols("y ~ z + g", frame).fit()
    assert res.params[["g[a]", "g[c]"]].tolist() == [0, 0]
    found = res.t_test("g[c] = g[a]")
    assert found.sd.item() == pytest.approx(
        np.hypot(full.bse["g[T.c]"], full.params["g[T.c]"]), 1e-4
    )


def test_a_dropped_interaction_leaves_its_margins_their_meaning():
    frame = plain().assign(z=lambda f: f.z + 2000)
    alone, beside = (vard.gam(f"y ~ s(x) + z {sign} g", frame) for sign in "+*")
    assert beside.classification["z:g"] == "zero"
    np.testing.assert_allclose(beside.bse[alone.bse.index], alone.bse, rtol=0.02)
    assert beside.term_tests().loc["z:g", "p_value"] > 0.05


@pytest.mark.parametrize(("waves", "size"), [(3, 0.0), (3, 0.25), (7, 0.3)])
def test_bands_cover_a_weak_curve(waves, size):
    covered = []
    for seed in range(80):
        x, noise = rng(seed).uniform(-1, 1, 400), rng(seed + 1000).normal(size=400)
        truth = size * (np.sin(waves * x) - np.sin(waves * x).mean())
        band = vard.gam("y ~ s(x)", {"x": x, "y": truth + noise}).partial_effect("s(x)", at=x)
        covered.append(np.mean((band["lower"] <= truth) & (truth <= band["upper"])))
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("law", ["uniform", "normal", "lognormal"])
def test_hidden_waves_are_as_tall_in_the_middle_as_near_the_ends(law):
    x = np.sort(getattr(rng(0), law)(size=500))
    design = vard.gam("y ~ s(x)", {"x": x, "y": rng(1).normal(size=500)})._fitted.design
    columns = design.term_columns(design.terms[0], {design.terms[0].arguments[0]: x}, 500, 0)
    waves = columns @ waves_in_ranks(design.structure.steps(0))
    height = np.linalg.norm(waves - waves.mean(axis=0), axis=1).reshape(5, 100).mean(axis=1)
    assert height.max() < 1.25 * height[2]


@pytest.mark.parametrize("spread", [0.3, 0.6, 2.0])
def test_intervals_of_the_mean_cover_many_small_levels(spread):
    covered, g = [], np.repeat(np.arange(100), 3)
    for seed in range(8):
        mean = rng(seed).normal(0, spread, 100)[g]
        res = vard.gam("y ~ C(g)", {"g": g, "y": mean + rng(seed + 50).normal(size=300)})
        low, high = res.get_prediction().conf_int().T
        covered.append(np.mean((low < mean) & (mean < high)))
    assert 0.9 < np.mean(covered) < 0.995


def test_a_dropped_random_effect_has_intervals():
    frame = plain().assign(site=np.arange(300) % 30)
    res = vard.gam(FORMULA + ' + s(site, bs="re")', frame, alpha=3.0)
    effects = res.partial_effect("s(site)")
    assert not effects["effect"].any()
    assert effects["se"].between(0.02, 0.2).all()


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("cov", [{}, {"cov_type": "HC1"}, {"cov_type": "cluster"}], ids=str)
def test_storage_and_grouping_change_nothing(family, cov, monkeypatch):
    formula, frame = every_term(family=family)
    clusters = {"groups": np.arange(len(frame)) // 2} if "cluster" in cov.values() else None
    options = {"family": family, "alpha": 10.0, "weights": "v", "cov_kwds": clusters, **cov}

    def numbers():
        res = vard.gam(formula, frame, **options)
        bands = [res.partial_effect(label)["se"] for label in res.classification.index]
        tests = np.log(res.term_tests().fillna(1) + 1e-10)
        return np.concatenate([res.bse[1:], *bands, res.get_prediction().se_mean, *tests.values])

    expected = numbers()
    monkeypatch.setattr("vardgam._pipeline.form.prefers_columns", lambda *_: True)
    monkeypatch.setattr("vardgam._uncertainty.uncertainty._MOST_JOINT_COLUMNS", 0)
    monkeypatch.setattr("vardgam._uncertainty.uncertainty._GROUP_COLUMNS", 5)
    # Only cross-products can hold quadrature's exact information within groups.
    tolerance = 2e-2 if family == "poisson" and not cov else 5e-3
    np.testing.assert_allclose(numbers(), expected, rtol=tolerance, atol=1e-6)


def test_the_intercept_takes_a_dropped_smooth_at_its_average():
    frame = lines().assign(year=2000 + 10 * rng(1).integers(2, size=200))
    res = vard.gam("y ~ a + s(year)", frame, alpha=30.0)
    assert res.classification["s(year)"] == "zero"
    full = smf.ols("y ~ a + center(year)", frame).fit()
    gap = full.params.to_numpy() - res.params.to_numpy()
    np.testing.assert_allclose(res.cov_params(), full.cov_params() + np.outer(gap, gap), rtol=1e-3)


@pytest.mark.parametrize("term", ["s(t)", "s(t, u)", "te(t, u)", "s(t, by=g) + g"])
@pytest.mark.parametrize("options", [{}, {"ar1": True}, {"posterior": "averaged"}], ids=str)
def test_the_origin_of_a_dropped_smooth_does_not_move_the_intercept(term, options):
    t, u = rng(2).uniform(size=(2, 200))
    frame = lines().assign(u=u, g=["p", "q"] * 100)
    near, far = (
        vard.gam(f"y ~ a + {term}", frame.assign(t=t + shift), alpha=30.0, **options)
        for shift in (0, 2000)
    )
    assert set(far.classification.drop("a")) == {"zero"}
    assert far.params["Intercept"] == pytest.approx(near.params["Intercept"], rel=1e-4)
    assert far.bse["Intercept"] == pytest.approx(near.bse["Intercept"], rel=1e-4)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_the_summary_has_the_errors_of_bse_without_refitting_dropped_smooths(cov_type, monkeypatch):
    rng = np.random.default_rng(5)
    frame = pd.DataFrame(rng.normal(3, 1, (400, 6)), columns=list("abcdef"))
    frame["y"] = np.sin(2 * frame.b) + frame.d + rng.normal(0, 0.5, 400)
    res = vard.gam("y ~ s(a) + s(b) + s(c) + s(d) + s(e) + f", frame, cov_type=cov_type)
    refitted, refit = [], examine.refit_term
    monkeypatch.setattr(examine, "refit_term", lambda *a: refitted.append(a[2]) or refit(*a))
    printed = res.summary().as_frames()["coefficients"]
    assert sorted(refitted) == [1, 3, 5]
    np.testing.assert_allclose(printed["se"], res.bse[printed.index], rtol=1e-10)
