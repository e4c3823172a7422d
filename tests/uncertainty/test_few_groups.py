"""Errors and tests where the groups, and not the rows, limit what can be known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import vardgam as vard
from tests.terms.test_correlated import REFERENCE

CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}


def trial(groups=40, rows=8, sd=2.0, seed=0):
    r, g = np.random.default_rng(seed), np.repeat(np.arange(groups), rows)
    frame = pd.DataFrame({"g": g, "t": g % 2, "x": r.normal(size=len(g))})
    frame["arm"] = np.where(frame.t, "b", "a")
    return frame.assign(y=frame.x + sd * r.normal(size=groups)[g] + r.normal(size=len(g)))


@pytest.mark.parametrize("groups", [4, 6, 20])
def test_a_treatment_by_group_has_the_exact_test_of_the_group_means(groups, tmp_path):
    frame = trial(groups, 20)
    exact = smf.ols("y ~ t", frame.groupby("g")[["y", "t"]].mean()).fit()
    vard.gam("y ~ t + (1 | g)", frame, keep="all").save(tmp_path / "model.vard")
    res = vard.load(tmp_path / "model.vard")
    contrast = res.contrast(frame.assign(t=1), frame.assign(t=0), average=True)
    found = res.pvalues.t, res.term_tests().p_value.t, res.t_test("t = 0").pvalue
    np.testing.assert_allclose([*found, *contrast.p_value], exact.pvalues.t, rtol=0.02)
    np.testing.assert_allclose(res.conf_int(), exact.conf_int(), rtol=0.02)
    band = res.partial_effect("t", at=[1.0]).iloc[0]
    assert 2 * band.upper == pytest.approx(exact.conf_int().loc["t", 1], rel=0.02)


def test_a_slope_within_the_groups_keeps_the_rows_degrees_of_freedom():
    res = vard.gam("y ~ x + t + (1 | g)", trial(6, 20), keep="all")
    both = res.t_test("x = 0, t = 0")
    np.testing.assert_allclose(both.df_denom, [res.df_resid, 4], rtol=0.02)
    np.testing.assert_allclose(both.conf_int(), res.conf_int().loc[["x", "t"]])
    assert "c1" in str(both)


def test_the_population_s_slope_is_a_contrast_without_the_random_effects():
    frame = pd.read_csv(REFERENCE / "sleepstudy.csv")
    res = vard.gam("Reaction ~ Days + (Days | Subject)", frame, keep="all")
    days = pd.DataFrame({"Days": [1]}), pd.DataFrame({"Days": [0]})
    found = res.contrast(*days, exclude=["s(Subject)", "s(Days, Subject)"]).iloc[0]
    np.testing.assert_allclose(found[["estimate", "se"]], [10.467286, 1.5457889], rtol=1e-3)
    assert res.t_test("Days = 0").df_denom == pytest.approx(17, rel=0.15)


def test_a_dropped_pair_of_levels_has_the_interval_of_its_difference():
    frame = trial(sd=0)
    levels, number = (vard.gam(f"y ~ x + {name}", frame) for name in ("arm", "t"))
    assert levels.classification["arm"] == number.classification["t"] == "zero"
    np.testing.assert_allclose(levels.bse[["arm[a]", "arm[b]"]], [0, number.bse.t], rtol=0.01)


def test_an_exact_zero_has_no_p_value():
    frame = trial(sd=0)
    res = vard.gam("y ~ x + t", frame)
    assert np.isnan(res.t_test("t = 0").pvalue)
    assert res.t_test("t = 2").pvalue < 1e-6
    assert res.contrast(frame.assign(t=1), frame.assign(t=0)).p_value.isna().all()


@pytest.mark.parametrize("term", ["C(g)", "C(g == 3)", "I(1.0 * (g == 3))"])
def test_levels_within_one_cluster_have_no_clustered_test(term):
    with pytest.warns(vard.VardWarning, match="within a single cluster"):
        res = vard.gam(f"y ~ x + {term}", trial(sd=0), keep="all", **CLUSTERED)
    assert res.term_tests().p_value.isna().tolist() == [False, True]


def test_a_variance_of_zero_converges():
    assert vard.gam("y ~ x + (1 | g)", trial(sd=0, seed=7), keep="all").converged


@pytest.mark.parametrize(("g", "cause"), [(1, "a single group"), (range(320), "for every row")])
def test_groups_that_cannot_tell_a_variance_are_named(g, cause):
    with pytest.warns(vard.VardWarning, match=cause):
        vard.gam("y ~ x + (1 | g)", trial().assign(g=g), keep="all")


def test_a_smooth_inside_a_bar_gets_advice_that_works():
    with pytest.raises(vard.VardError, match='bs="fs"') as caught:
        vard.gam("y ~ x + (s(x) | g)", trial())
    assert "_" not in str(caught.value)
