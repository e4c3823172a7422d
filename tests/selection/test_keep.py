import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.samples import FORMULA, every_term, plain

rng = np.random.default_rng


def confounded(seed, bend=False):
    r = rng(seed)
    z, idle = r.normal(size=(2, 500))
    cause = z**2 - 1 if bend else z
    t = 1.0 * (cause + r.normal(size=500) > 0)
    return {"z": z, "idle": idle, "t": t, "y": 0.12 * cause + r.normal(size=500)}


@pytest.mark.parametrize("bend", [False, True])
def test_a_treatment_that_does_nothing_is_seldom_significant(bend):
    fits = [vard.gam("y ~ t + s(z) + s(idle)", confounded(s, bend), keep="t") for s in range(100)]
    assert sum(res.pvalues["t"] < 0.05 for res in fits) <= 10
    assert abs(np.mean([res.params["t"] for res in fits])) < 0.035
    assert all(res.classification["s(z)"] != "zero" for res in fits)


def test_a_kept_surface_with_a_constant_side_needs_no_confounders():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(60, 3)), columns=["y", "a", "x"]).assign(b=1.0)
    res = vard.gam("y ~ s(a, b, k=6) + x", frame, keep="s(a, b)")
    assert res.classification["s(a, b)"] != "zero"


def test_the_summary_says_why_a_confounder_stayed():
    res = vard.gam("y ~ t + s(z) + s(idle) + t:idle", confounded(0), keep="t", alpha=50.0)
    assert res.classification.tolist() == ["linear", "linear", "zero", "zero"]
    assert "confounders of the kept term t, which they predict: s(z)" in res.summary().as_text()
    assert res.stability(2).loc["s(z)", "linear"] == 1


@pytest.mark.parametrize("keep", ["t", ["t", "s(g)"]])
def test_a_cluster_trial_has_the_error_of_its_cluster_means(keep):
    r, g = rng(3), np.repeat(np.arange(20), 50)
    data = pd.DataFrame({"g": g, "t": g % 2, "y": r.normal(0, 0.2, 20)[g] + r.normal(size=1000)})
    res = vard.gam('y ~ t + s(g, bs="re")', data, keep=keep, alpha=500.0)
    means = data.groupby(["t", "g"])["y"].mean()
    assert res.bse["t"] == pytest.approx(np.sqrt(means.groupby("t").var().sum() / 10), rel=1e-3)


def test_all_keeps_every_term_and_leaves_curves_to_selection():
    frame = plain().assign(site=np.arange(300) % 7)
    formula = 'y ~ s(x) + s(z) + s(noise, bs="cc") + g + s(site, bs="re")'
    found = vard.gam(formula, frame, keep="all").classification.tolist()
    assert found == ["nonlinear", "linear", "nonlinear", "factor", "factor"]


def test_a_column_named_all_is_still_that_column():
    res = vard.gam("y ~ s(x) + all + noise", plain().rename(columns={"z": "all"}), keep="all")
    assert res.classification["noise"] == "zero"


@pytest.mark.parametrize("family", ["gaussian", "binomial", "negbin"])
def test_without_selection_nothing_is_dropped(family):
    formula, frame = every_term(family=family)
    res = vard.gam(formula, frame, select=False, family=family)
    assert res.converged
    assert res.cv is None
    assert (res.params != 0).all()
    assert "Alpha" not in res.summary().as_text()


def test_without_selection_a_straight_smooth_is_nearly_a_line():
    edf = vard.gam(FORMULA, plain(), select=False).term_table()["edf"]
    assert edf["s(x)"] > 5
    assert edf["g"] == 2
    assert 1 < edf["s(z)"] < 2.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "no"}, "True or False"),
        ({"select": False, "alpha": 3.0}, "no alpha to set"),
        ({"select": False, "posterior": "meanfield"}, 'needs posterior="joint"'),
        ({"inference": "honest"}, "unconditional"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam(FORMULA, plain(), **options)


def test_a_kept_curve_whose_line_a_factor_determines():
    frame = plain().assign(x=lambda f: f.x.round(1))
    res = vard.gam("y ~ C(x) + s(x)", frame, select=False)
    np.testing.assert_allclose(res.fittedvalues, frame.groupby("x")["y"].transform("mean"))
