"""Correlated random effects and random curves, against lme4 and against dense algebra."""

import pickle
import tracemalloc
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import quietly, respond
from vardgam._uncertainty.tests.random_effects import random_p_values

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
# From lme4 1.1: the estimates, their standard errors, the SDs, and any correlation.
LME4 = {
    "sleepstudy": (
        "Reaction ~ Days + (Days | Subject)",
        [251.40510, 10.467286, 6.8245558, 1.5457889, 24.740448, 5.9221333, 25.591816, 0.0655513],
    ),
    "Sitka": (
        "size ~ Time + treat + (Time | tree)",
        [
            2.4210570,
            0.01268548,
            -0.2162446,
            0.1448118,
            0.00037433,
            0.1486025,
            0.8261495,
            0.00270490,
            0.1626094,
            -0.6744639,
        ],
    ),
    "Oats": (
        "`yield` ~ nitro + (1 | Block/Variety)",
        [81.872222, 73.666667, 6.9452830, 6.7814799, 14.505985, 11.004700, 12.866953],
    ),
}


def growth(groups=30, visits=8, slope=0.3, bend=0.0, seed=0):
    r = np.random.default_rng(seed)
    g, (x, z) = np.repeat(np.arange(groups), visits), r.uniform(0, 4, (2, groups * visits))
    height, other, wave = r.normal(size=(3, groups))[:, g]
    own = height + slope * (other - height) * x + bend * wave * np.cos(1.5 * x)
    frame = pd.DataFrame({"g": g, "x": x, "z": z, "mean": 0.5 * x + own})
    return frame.assign(y=frame["mean"] + r.normal(0, 0.5, len(g)))


@pytest.mark.parametrize("name", LME4)
def test_with_all_kept_it_is_lme4(name):
    formula, expected = LME4[name]
    res = vard.gam(formula, pd.read_csv(REFERENCE / f"{name}.csv"), keep="all")
    variances = res.variance_components()
    found = [*res.params, *res.bse, *variances["sd"], *variances["corr"].dropna()]
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_three_effects_and_their_predictions_are_those_of_statsmodels():
    frame = growth(60).assign(y=lambda f: f.y + np.sin(f.g) * f.z / 2)
    res = vard.gam("y ~ x + z + (x + z | g)", frame, keep="all")
    expected = smf.mixedlm("y ~ x + z", frame, groups="g", re_formula="x + z").fit(method="bfgs")
    sd = np.sqrt(np.diag(expected.cov_re))
    found = res.variance_components()
    np.testing.assert_allclose(found["sd"][:3], sd, rtol=2e-3)
    np.testing.assert_allclose(
        found["corr"][1:3], (expected.cov_re.iloc[0] / sd / sd[0])[1:], atol=2e-3
    )
    np.testing.assert_allclose(res.fittedvalues, expected.fittedvalues, atol=2e-3)
    intercepts = pd.DataFrame(expected.random_effects).iloc[0]
    np.testing.assert_allclose(res.predict(which="terms")["s(g)"][::8], intercepts, atol=5e-3)


def test_a_correlation_of_one_is_reached():
    frame = growth(40, slope=0).assign(y=lambda f: f.y + (f["mean"] - f.x / 2) * f.x)
    res = vard.gam("y ~ x + (x | g)", frame)
    assert res.converged
    assert res.variance_components().loc["s(x, g)", "corr"] > 0.97


@pytest.mark.parametrize(("slope", "verdict"), [(0.0, "zero"), (0.3, "factor")])
def test_nothing_but_the_intercepts_depends_on_where_x_is_zero(slope, verdict):
    frame = growth(slope=slope)
    years = frame.assign(x=frame.x + 2000)
    one, other = (vard.gam("y ~ x + (x | g)", each) for each in (frame, years))
    assert one.classification["s(x, g)"] == other.classification["s(x, g)"] == verdict
    np.testing.assert_allclose(one.term_tests(), other.term_tests(), rtol=1e-3)
    found, expected = other.get_prediction(years), one.get_prediction(frame)
    np.testing.assert_allclose(found.summary_frame(), expected.summary_frame(), atol=1e-4)
    assert other.stability(3).loc["s(x, g)", verdict] == 1


def test_a_new_group_has_the_spread_of_the_correlated_prior():
    res = vard.gam("y ~ x + (x | g)", growth())
    new, found = pd.DataFrame({"x": [0.0, 2.0, 4.0], "g": 99}), res.variance_components()
    (height, slope, _), corr = found["sd"], found.loc["s(x, g)", "corr"]
    extra = res.get_prediction(new).se_mean ** 2
    extra -= res.get_prediction(new, exclude=["s(g)", "s(x, g)"]).se_mean ** 2
    expected = height**2 + 2 * corr * height * slope * new.x + (slope * new.x) ** 2
    np.testing.assert_allclose(extra, expected)
    assert f"{corr:.2f}" in res.summary().as_text()


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("(x | g) + (z | g)", {}, "is in the formula twice"),
        ("(x | g) + (1 | g)", {}, r"both be labelled s\(g\)"),
        ("(x | g)", {"posterior": "meanfield"}, 'use posterior="joint"'),
        ('s(x, bs="fs")', {}, "a variable and the groups"),
    ],
)
def test_what_cannot_be_fitted_is_named(terms, options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam(f"y ~ x + {terms}", growth(), **options)


def test_random_curves_are_found_and_told_from_lines():
    formula = 'y ~ s(x) + s(x, g, bs="fs") + s(z, g, bs="fs", k=4)'
    frame = growth(visits=20, bend=1.0)
    res = vard.gam(formula.partition(" + s(z")[0], frame)
    assert res.term_tests().loc["s(x, g)"].max() < 1e-6
    assert (res.fittedvalues - frame["mean"]).std() < 0.27
    own = (frame["mean"] - frame.x / 2).std()
    assert res.variance_components().loc["s(x, g)", "sd"] == pytest.approx(own, rel=0.2)
    effects = res.predict(which="terms")
    np.testing.assert_allclose(res.term_table()["effect_sd"], effects.std(ddof=0))
    band = res.partial_effect("s(x, g)", at=frame[["g", "x"]])
    np.testing.assert_allclose(
        band["effect"], effects["s(x, g)"] - effects["s(x, g)"].mean(), atol=1e-9
    )
    assert len(res.partial_effect("s(x, g)", at=([1, 2], 3), simultaneous=True)) == 2

    lines = vard.gam(formula.partition(" + s(z")[0], growth(visits=20))
    assert lines.term_tests().loc["s(x, g)", "p_nonlinear"] > 0.01
    noise = frame.assign(y=frame.y - frame["mean"])
    assert vard.gam(formula, noise).classification.eq("zero").all()


def test_a_new_group_s_curve_is_as_large_as_the_variance_component_says():
    frame = growth(bend=1.0)
    res, new = vard.gam('y ~ s(x) + s(x, g, bs="fs", k=5)', frame), frame.assign(g=-1)
    np.testing.assert_allclose(res.predict(new), res.predict(frame, exclude="s(x, g)"))
    extra = res.get_prediction(new).se_mean ** 2
    extra -= res.get_prediction(frame, exclude="s(x, g)").se_mean ** 2
    assert np.sqrt(extra.mean()) == pytest.approx(res.variance_components()["sd"].iloc[0])


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("term", ["(x | g)", 's(x, g, bs="fs", k=4)'])
def test_they_are_saved_reported_and_fitted_on_dask(term, family, tmp_path):
    frame = growth(visits=20, slope=0.6, bend=0.5)
    frame["y"] = respond(family, frame["mean"] / 2, np.random.default_rng(0))
    with quietly():
        res = vard.gam(f"y ~ s(x) + {term}", frame, family=family)
        lazy = vard.gam(f"y ~ s(x) + {term}", dd.from_pandas(frame, npartitions=3), family=family)
    assert res.classification["s(x, g)"] == "factor"
    res.report(tmp_path / "page.html")
    for other in (lazy, pickle.loads(pickle.dumps(res))):
        found, expected = (each.get_prediction(frame).summary_frame() for each in (other, res))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)
        pd.testing.assert_frame_equal(
            other.variance_components(), res.variance_components(), rtol=1e-4
        )


def test_the_column_form_gives_the_same_fit(monkeypatch):
    frame, formula = growth(bend=0.5), 'y ~ s(x) + (z | g) + s(x, g, bs="fs", k=4)'
    expected = vard.gam(formula, frame, select=False)
    monkeypatch.setattr("vardgam._pipeline.form.prefers_columns", lambda *_: True)
    found = vard.gam(formula, frame, select=False)
    np.testing.assert_allclose(found.fittedvalues, expected.fittedvalues, atol=2e-3)


@pytest.mark.parametrize("term", ["(x | g)", "(1 | h/g)", 's(x, g, bs="fs", k=3)'])
def test_many_groups_build_no_square(term):
    frame = growth(5_000, 4).assign(h=lambda f: f.g // 2)
    vard.gam(f"y ~ x + {term}", frame.head(200), folds=2).summary()  # compiles
    tracemalloc.start()
    vard.gam(f"y ~ x + {term}", frame, folds=2).summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2_500**2


def test_slopes_that_the_intercepts_could_hide_stay():
    frame, formula = pd.read_csv(REFERENCE / "Sitka.csv"), "size ~ Time + (Time || tree)"
    frame["size"] -= frame.groupby("Time")["size"].transform("mean")
    assert vard.gam(formula, frame).classification["s(Time, tree)"] == "factor"
    whole, without = (
        vard.gam(formula, frame, keep="all"),
        vard.gam(formula, frame, keep="Time", alpha=0.02),
    )
    assert without.classification["s(Time, tree)"] == "factor"
    assert without.bse["Time"] == pytest.approx(whole.bse["Time"], rel=0.2)


def test_dropped_random_curves_do_not_shrink_the_noise_that_tests_use(monkeypatch):
    used = []

    def spy(background, term):
        used.append(background.noise)
        return random_p_values(background, term)

    monkeypatch.setattr("vardgam._uncertainty.uncertainty.random_p_values", spy)
    frames = [growth(20, 15, seed=seed).eval("y = y - mean") for seed in range(40)]
    for frame in frames:
        vard.gam('y ~ s(x, g, bs="fs")', frame, alpha="calibrated").term_tests()
    # Priors that widen to chance patterns still cost 2.5%. Taking them all for real costs 14%.
    assert np.mean(used) == pytest.approx(np.mean([frame.y.var() for frame in frames]), rel=0.04)
