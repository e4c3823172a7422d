import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vardgam as vard
from tests.samples import FORMULA, plain, respond
from vardgam._results.tables import plots as plot_tables


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("k", "flagged"), [(10, True), (30, False)])
def test_check_basis_flags_too_few_knots(seed, k, flagged):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(-1, 1, (2, 500))
    data = {"x": x, "z": z, "y": 8 * np.sin(12 * x) + z**2 + rng.normal(size=500)}
    res = vard.gam(f"y ~ s(x, k={k}) + s(z)", data)
    assert res.check_basis()["flagged"].tolist() == [flagged, False]
    assert ("check_basis" in res.summary().as_text()) == flagged


def test_concurvity_of_two_lines_is_their_squared_correlation():
    frame = plain().assign(z=lambda f: f.z + f.x)
    found = vard.gam("y ~ x + z", frame, keep=["x", "z"]).concurvity()
    np.testing.assert_allclose(found, frame.x.corr(frame.z) ** 2, atol=1e-7)


def test_concurvity_sees_a_curve_that_another_can_mimic():
    frame = plain().assign(z=lambda f: (f.x - 2) ** 2 + f.noise / 50)
    found = vard.gam("y ~ s(x) + z + g", frame, keep="z").concurvity()["observed"]
    assert found["z"] > 0.95
    assert found["g"] < 0.15


def test_stability_is_firm_for_clear_effects():
    found = vard.gam(FORMULA, plain()).stability(10)
    np.testing.assert_allclose(found.sum(axis=1), 1)
    assert found.idxmax(axis=1).tolist() == ["nonlinear", "linear", "zero", "factor"]
    assert found.loc["s(x)", "nonlinear"] == 1


def test_on_boston_some_verdicts_move():
    found = vard.gam("MEDV ~ s(.)", vard.datasets.load_boston()).stability(10)
    assert found.loc["s(LSTAT)", "nonlinear"] == 1
    assert found.max(axis=1).min() < 1


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma", "negbin"])
def test_diagnostic_residuals_are_normal_when_the_family_is_right(family):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(-1, 1, 1500)})
    res = vard.gam(
        "y ~ s(x)", frame.assign(y=respond(family, np.sin(3 * frame.x), rng)), family=family
    )
    assert (
        stats.kstest(plot_tables.residuals(res._fitted, None).table["residual"], "norm").pvalue
        > 0.01
    )
