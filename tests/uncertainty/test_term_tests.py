import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import integrate, stats
from statsmodels.stats.anova import anova_lm

import vardgam as vard
from tests.samples import FORMULA, every_term, plain
from vardgam._uncertainty.tests import weighted_chi2


@pytest.mark.parametrize("df", [8, np.inf])
@pytest.mark.parametrize("statistic", [0.3, 1.45, 4, 15, 60])
def test_the_tail_of_two_weighted_chi_squares(statistic, df):
    """Given their ratio, two χ²₁ are one χ²₂, so the exact answer is an integral over an angle."""

    def given(angle):
        scaled = statistic / (1.2 * np.cos(angle) ** 2 + 0.25 * np.sin(angle) ** 2)
        return stats.f.sf(scaled / 2, 2, min(df, 1e8))

    exact = integrate.quad(given, 0, np.pi / 2, epsabs=0)[0] / (np.pi / 2)
    found = weighted_chi2.tail(statistic, np.array([1.2, 0.25]), df)
    assert found == pytest.approx(exact, rel=0.1)


def test_with_all_kept_they_are_an_analysis_of_variance():
    frame = plain().assign(y=lambda f: f.y / 20 + np.random.default_rng(1).normal(size=300))
    found = vard.gam("y ~ x + z * g", frame, keep="all").term_tests()
    expected = anova_lm(smf.ols("y ~ x + z * g", frame).fit(), typ=2)["PR(>F)"]
    np.testing.assert_allclose(found["p_value"], expected[found.index], rtol=1e-6)
    assert found["p_nonlinear"].isna().all()


def test_every_term_has_a_row_and_only_curves_have_the_second_test():
    formula, frame = every_term()
    res = vard.gam(formula, frame)
    tests = res.term_tests()
    assert tests.index.equals(res.classification.index)
    assert tests.index[tests["p_nonlinear"].isna()].tolist() == ["g", "s(site)", "noise"]
    assert tests.index[tests["p_value"] > 0.001].tolist() == ["s(c):g[p]", "noise"]


def test_a_parabola_is_tested_as_a_curve_and_its_tilt_is_not_printed():
    x, noise = np.random.default_rng(0).uniform(-1, 1, (2, 300))
    res = vard.gam("y ~ s(x)", {"x": x, "y": 2 * x**2 + noise})
    assert (res.term_tests().loc["s(x)"] < 1e-30).all()
    assert abs(res.params["s(x)"]) < 0.2
    summary = res.summary()
    assert "s(x)" not in summary.tables[2].as_text()
    assert summary.tables[1].as_text().count("<0.001") == 2
    assert "s(x)" in summary.as_frames()["coefficients"].index


def test_they_hardly_depend_on_the_selection():
    frame = plain().assign(y=lambda f: f.y + 0.06 * f.noise)
    dense, sparse = (vard.gam(FORMULA, frame, alpha=alpha) for alpha in (0.1, 3.0))
    assert (dense.classification["s(noise)"], sparse.classification["s(noise)"]) != ("zero",) * 2
    assert sparse.classification["s(noise)"] == "zero"
    np.testing.assert_allclose(*(r.term_tests().loc["s(noise)"] for r in (dense, sparse)), rtol=0.2)


def test_true_nulls_are_rejected_at_the_stated_rate_beside_dropped_neighbours():
    rejected = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(200, 5)) + 1.5 * rng.normal(size=(200, 1))
        frame = pd.DataFrame(x, columns=list("abcde")).assign(g=rng.integers(0, 20, 200))
        frame["y"] = 0.05 * (frame.a + frame.b) + rng.normal(size=200)
        res = vard.gam('y ~ a + b + s(c) + s(d) + s(e) + s(g, bs="re")', frame, alpha="calibrated")
        rejected.append(res.term_tests().iloc[2:] < 0.05)
    rates = np.mean(rejected, axis=0)
    assert 0.025 < rates[:3].mean() < 0.075
    assert 0.01 < rates[3, 0] < 0.1


def test_aliased_columns_take_nothing_from_others_and_a_constant_has_no_test():
    frame = plain()
    frame = frame.join(pd.get_dummies(frame.g, dtype=float)).assign(one=1.0)
    res = vard.gam("y ~ s(x) + z + a + b + c + one", frame)
    p = res.term_tests()["p_value"]
    assert p["a"] == pytest.approx(p["c"], rel=0.01)  # each is the difference between the two
    assert np.isnan(p["one"])
    assert res.tvalues["b"] > 15
    assert "without a test or an interval: one" in " ".join(res.summary().as_text().split())
