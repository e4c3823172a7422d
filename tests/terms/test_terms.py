"""Curves by level, varying coefficients, cycles, random effects and surfaces."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import every_term


@pytest.fixture
def f():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (2000, 3)), columns=["a", "b", "z"])
    return frame.assign(g=rng.choice(list("pqr"), 2000), e=rng.normal(0, 0.3, 2000))


def test_each_level_has_its_own_class(f):
    f["y"] = np.select([f.g == "p", f.g == "q"], [np.cos(3 * f.a), 2 * f.a]) + f.e
    res = vard.gam("y ~ g + s(a, by=g)", f)
    assert res.classification[1:].tolist() == ["nonlinear", "linear", "zero"]
    assert res.params["s(a):g[q]"] == pytest.approx(2, abs=0.08)


def test_a_numeric_by_is_a_varying_coefficient(f):
    f["y"] = f.z * (1 + np.sin(3 * f.a)) + f.e
    effect = vard.gam("y ~ s(a, by=z)", f).partial_effect("s(a):z")
    assert (abs(effect["effect"] - 1 - np.sin(3 * effect["x"])) < 4 * effect["se"]).all()
    assert effect["se"].max() < 0.1


def test_a_cycle_joins_in_value_and_two_derivatives_and_repeats(f):
    f = f.assign(t=6 + 5 * f.a, y=np.sin((6 + 5 * f.a) * np.pi / 6) + f.e)
    res = vard.gam('y ~ s(t, bs="cc", period=(0, 12))', f)
    for derivative in range(3):
        ends = res.partial_effect("s(t)", [0, 12 - 1e-9], derivative=derivative)["effect"]
        assert ends[0] == pytest.approx(ends[1], abs=1e-7)
    np.testing.assert_allclose(res.predict(f.assign(t=f.t - 24)), res.fittedvalues, atol=1e-9)


def test_a_random_intercept_matches_reml(f):
    rng = np.random.default_rng(1)
    f = f.assign(site=rng.integers(0, 40, 2000), other=rng.integers(0, 40, 2000))
    f["y"] = rng.normal(size=40)[f.site] + f.a + f.e
    expected = smf.mixedlm("y ~ a", f, groups="site").fit()
    res = vard.gam('y ~ a + s(site, bs="re") + s(other, bs="re")', f, keep="a")
    assert res.classification.tolist() == ["linear", "factor", "zero"]
    np.testing.assert_allclose(res.fittedvalues, expected.fittedvalues, atol=1e-4)
    alone = vard.gam('y ~ a + s(site, bs="re")', f, keep="a")
    np.testing.assert_allclose(alone.bse, expected.bse_fe, rtol=1e-3)
    # The dropped effect's 40 levels may cost up to that many of the 2,000 degrees of freedom.
    np.testing.assert_allclose(res.bse, expected.bse_fe, rtol=0.01)
    variance = res.term_table().loc["s(site)", "r2_linear"]
    assert variance == pytest.approx(expected.cov_re.iloc[0, 0], rel=1e-3)

    new = f.head(1).assign(site=999)
    assert res.predict(new, "terms")["s(site)"].item() == 0
    assert res.get_prediction(new).se_mean.item() > np.sqrt(variance)


def test_thousands_of_groups_build_nothing_dense():
    rng = np.random.default_rng(0)
    f = pd.DataFrame({"g": rng.integers(0, 5000, 100_000), "x": rng.uniform(size=100_000)})
    truth = rng.normal(size=5000)
    f["y"] = truth[f.g] + np.sin(6 * f.x) + rng.normal(size=100_000)
    tracemalloc.start()
    try:
        effect = vard.gam('y ~ s(x) + s(g, bs="re")', f).partial_effect("s(g)")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 5000 * 5000
    assert np.corrcoef(effect["effect"], truth)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("surface", "verdict"),
    [
        (lambda a, b: 0 * a, "zero"),
        (lambda a, b: a * b, "linear"),
        (lambda a, b: np.sin(3 * a) * b, "nonlinear"),
    ],
)
def test_an_interaction_is_classed_apart_from_its_main_effects(f, surface, verdict):
    f["y"] = np.cos(3 * f.a) + f.b + surface(f.a, f.b) + f.e
    # This noise bends with b at p = 0.004, which the default error rate would call a curve.
    res = vard.gam("y ~ te(a, b)", f, error_rate=0.005)
    assert res.classification.tolist() == ["nonlinear", "linear", verdict]
    effect = res.partial_effect("ti(a, b)", f[["a", "b"]])["effect"]
    assert np.std(effect - surface(f.a, f.b)) < 0.06


@pytest.mark.parametrize(
    "family", ["gaussian", "binomial", "poisson", "gamma", "negbin", "tweedie"]
)
@pytest.mark.parametrize("options", [{}, {"alpha": "calibrated", "posterior": "meanfield"}])
def test_every_term_in_every_family(family, options, tmp_path):
    formula, frame = every_term(2000, family=family)
    res = vard.gam(formula, frame, family=family, **options)
    assert res.converged
    assert res.classification[["s(hour)", "s(site)"]].tolist() == ["nonlinear", "factor"]
    terms = res.predict(frame, "terms")
    linear = res.predict(frame, "linear")
    np.testing.assert_allclose(terms.sum(axis=1) + terms.attrs["constant"], linear, atol=1e-9)
    np.testing.assert_allclose(res.family.link.inverse(linear), res.fittedvalues)
    for label in res.classification.index:
        effect = res.partial_effect(label)
        assert (effect["lower"] <= effect["upper"]).all()
    res.save(tmp_path / "model")
    assert vard.load(tmp_path / "model").summary().as_text() == res.summary().as_text()


def test_codes_as_by_get_a_note_and_a_shared_label_lists_its_curves(f):
    f = f.assign(y=f.a + f.e, diet=np.arange(2000) % 4)
    assert "by=C(diet)" in vard.gam("y ~ s(a, by=diet)", f).summary().as_text()
    with pytest.raises(vard.VardError, match=r"could be 's\(a\):g\[p\]'"):
        vard.gam("y ~ s(a, by=g)", f).partial_effect("s(a)")
