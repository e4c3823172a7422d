"""The default rule never calls a sure effect zero, and does not take noise for one."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold

import vardgam as vard
from tests.samples import quietly

rng = np.random.default_rng


def skewed(rows=20_000):
    x, z, idle, noise = rng(0).normal(size=(4, rows))
    return {"x": x, "z": z, "idle": idle, "y": np.sin(2 * x) + 0.1 * z + np.exp(noise)}


@pytest.mark.parametrize(
    "options",
    [{}, {"cov_type": "HC1"}, {"folds": KFold(5, shuffle=True, random_state=0)}],
    ids=["default", "HC1", "shuffled"],
)
def test_a_sure_line_among_many_rows_with_skewed_noise(options):
    res = vard.gam("y ~ s(x) + s(z) + s(idle)", skewed(), **options)
    assert res.classification.tolist() == ["nonlinear", "linear", "zero"]


def test_the_papers_rule_drops_it_and_the_summary_says_so():
    papers = vard.gam("y ~ s(x) + s(z)", skewed(), rule="0.15se")
    assert papers.classification["s(z)"] == "zero"
    assert "significant at 5% (1): s(z) (p < 0.001)" in papers.summary().as_text()
    default = vard.gam("y ~ s(x) + s(z)", skewed())
    pd.testing.assert_frame_equal(default.cv[:8], papers.cv[:8])
    assert default.alpha in default.cv["alpha"].to_numpy()
    assert default.alpha < papers.alpha


@pytest.mark.parametrize("outlier", [20, 50])
def test_one_gross_response_erases_nothing(outlier):
    x, z, noise = rng(0).normal(size=(3, 500))
    y = np.r_[outlier, (x + 0.5 * z + noise)[1:]]
    with quietly():
        res = vard.gam("y ~ s(x) + s(z)", {"y": y, "x": x, "z": z})
    assert res.classification.tolist() == ["linear", "linear"]


def test_a_level_with_one_row_erases_nothing():
    r = rng(1)
    x, g = r.uniform(size=300), np.array(["lone", *r.choice(["a", "b"], 299)])
    y = np.sin(6 * x) + 0.5 * (g == "b") + 30 * (g == "lone") + r.normal(0, 0.3, 300)
    res = vard.gam("y ~ s(x) + g", {"x": x, "g": g, "y": y})
    assert res.classification["s(x)"] == "nonlinear"
    assert res.params["g[b]"] - res.params["g[a]"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("low", "high"), [(0.1, 0.8), (0.42, 0.58)])
def test_a_table_with_a_level_for_each_row(low, high):
    chance = np.linspace(low, high, 12)
    data = {"g": list("abcdefghijkl"), "k": rng(0).binomial(1000, chance), "n": [1000] * 12}
    res = vard.gam("I(k / n) ~ g", data, family="binomial", weights="n")
    assert abs(res.fittedvalues - chance).max() < 0.06


def test_a_table_whose_weights_count_rows():
    data = pd.DataFrame({"g": list("aabbccdd") * 2, "h": np.repeat([0, 1], 8), "y": [0, 1] * 8})
    data["n"] = np.where(data.y == 1, 30 + 90 * (data.g == "a") + 60 * data.h, 80)
    res = vard.gam("y ~ g + h", data, family="binomial", weights="n")
    assert res.classification.tolist() == ["factor", "linear"]


@pytest.mark.parametrize("formula", ["y ~ year * g", "bent ~ year + I(year**2)"])
def test_columns_that_matter_only_together(formula):
    r = rng(0)
    year, g, noise = r.integers(2000, 2021, 400), r.choice(["a", "b"], 400), r.normal(0, 0.5, 400)
    y = np.where(g == "a", 0.2, -0.2) * (year - 2010) + noise
    res = vard.gam(formula, {"year": year, "g": g, "y": y, "bent": (year - 2010) ** 2 / 30 + noise})
    assert res.scale == pytest.approx(noise.var(), rel=0.03)


def test_a_wave_that_no_gentle_curve_resembles():
    (x, z), noise = rng(0).uniform(-1, 1, (2, 20_000)), rng(1).lognormal(size=20_000)
    res = vard.gam("y ~ s(x) + s(z)", {"x": x, "z": z, "y": 0.2 * np.sin(10 * x) + noise})
    assert res.classification.tolist() == ["nonlinear", "zero"]
    assert "beyond doubt: s(x)" in res.summary().as_text()


def test_a_factor_whose_levels_are_each_weak():
    r, g = rng(0), np.repeat(np.arange(100), 200)
    y = r.choice([-0.09, 0.09], 100)[g] + r.normal(size=20_000)
    res = vard.gam("y ~ C(g)", {"g": g, "y": y})
    assert res.term_table().loc["C(g)", "edf"] > 50


def test_overdispersed_counts_are_not_taken_for_effects():
    false = 0
    for seed in range(10):
        x = rng(seed).normal(size=(3000, 5))
        frame = pd.DataFrame(x, columns=list("abcde"))
        frame["y"] = rng(seed + 50).negative_binomial(0.5, 0.05, 3000)
        false += (vard.gam("y ~ s(.)", frame, family="poisson").classification != "zero").sum()
    assert false <= 2


def test_dependent_rows_are_not_taken_for_sure_effects():
    for seed in range(5):
        r, g = rng(seed), np.repeat(np.arange(40), 100)
        data = {"g": g, "x": r.normal(size=40)[g], "y": r.normal(size=40)[g] + r.normal(size=4000)}
        clusters = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}
        for options in ({"folds": GroupKFold(10), "groups": "g"}, clusters):
            fits = [vard.gam("y ~ x", data, rule=rule, **options) for rule in ("auto", "0.15se")]
            assert fits[0].alpha == fits[1].alpha
            assert fits[0].classification.equals(fits[1].classification)


@pytest.mark.parametrize("rows", [4, 5, 6, 8])
def test_a_tiny_sample_is_never_interpolated(rows):
    for seed in range(50, 70):
        data = {"x": np.arange(rows, dtype=float), "y": rng(seed).normal(size=rows)}
        res = vard.gam("y ~ s(x)", data, folds=rows)
        assert res.df_resid >= min(3, (rows - 1) / 2)
        assert res.get_prediction().summary_frame()["mean_ci_upper"].max() < 30
