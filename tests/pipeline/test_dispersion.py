import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.model_selection import ShuffleSplit

import vardgam as vard
from tests.samples import quietly

MEAN, SPREAD = "y ~ s(x) + s(z)", "~ s(x) + s(z) + g"


def table(rows=1500, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 2)), columns=["x", "z"])
    frame["g"] = rng.choice(["a", "b"], rows)
    frame["sd"] = np.exp(np.sin(3 * frame.x) + 0.4 * (frame.g == "b") - 1)
    return frame.assign(y=rng.normal(frame.x**2, frame.sd))


@pytest.fixture(scope="module")
def res():
    return vard.gam(MEAN, table(), dispersion=SPREAD)


def test_the_variance_has_its_own_verdicts_and_plots(res):
    assert res.dispersion.classification.tolist() == ["nonlinear", "zero", "factor"]
    assert np.std(np.log(res.dispersion.fittedvalues / table().sd ** 2)) < 0.15
    assert res.scale == pytest.approx(1, abs=0.03)
    assert len(res.dispersion.plot().axes) == 2 and res.dispersion.dispersion is None
    assert "log variance: s(x) (nonlinear), g" in res.summary().as_text()
    assert vard.gam(MEAN, table(100)).dispersion is None


def test_the_mean_is_the_fit_with_those_weights(res):
    weighted = vard.gam(MEAN, table(), weights=1 / res.dispersion.fittedvalues)
    pd.testing.assert_frame_equal(res.partial_effect("s(x)"), weighted.partial_effect("s(x)"))
    assert res.aic == pytest.approx(weighted.aic + 2 * res.dispersion.df_model)


def test_two_groups_get_their_own_unbiased_variances():
    frame = table(40)
    res = vard.gam("y ~ g", frame, dispersion="g", select=False)
    expected = frame.groupby("g").y.transform("var")
    np.testing.assert_allclose(res.dispersion.fittedvalues * res.scale, expected, rtol=2e-3)
    assert res.bse["g[b]"] == pytest.approx(
        smf.ols("y ~ g", frame).fit(cov_type="HC2").bse.iloc[1], 2e-3
    )


def test_intervals_and_draws_follow_the_noise(res):
    new = table(6000, seed=1)
    with quietly():
        found, draws = (
            res.get_prediction(new).summary_frame(),
            res.sample(new[:200], which="response"),
        )
    inside = new.y.between(found.obs_ci_lower, found.obs_ci_upper)
    assert inside.groupby(pd.qcut(new.x, 3), observed=True).mean().between(0.92, 0.97).all()
    np.testing.assert_allclose(draws.std(axis=1), new.sd[:200], rtol=0.35)
    pd.testing.assert_frame_equal(*(res.get_prediction(f).summary_frame() for f in (table(), None)))


def test_weights_are_precisions_beside_it():
    frame = table().assign(w=[1.0, 9.0, 4.0] * 500)
    frame["y"] = frame.x**2 + (frame.y - frame.x**2) / np.sqrt(frame.w)
    res = vard.gam(MEAN, frame, dispersion=SPREAD, weights="w")
    assert np.mean(np.log(res.dispersion.fittedvalues / frame.sd**2)) == pytest.approx(0, abs=0.1)
    given, own = res.get_prediction(frame, weights="w"), res.get_prediction()
    pd.testing.assert_frame_equal(given.summary_frame(), own.summary_frame())


def test_a_found_pair_is_not_left_in_the_variance():
    frame = table().assign(y=lambda f: f.y + 2 * f.x * f.z)
    res = vard.gam(MEAN, frame, dispersion=SPREAD, interactions="auto")
    assert np.std(np.log(res.dispersion.fittedvalues / frame.sd**2)) < 0.15
    assert res.scale == pytest.approx(1, abs=0.05)


def test_a_level_of_two_rows_gets_no_tiny_variance():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(size=200), "g": ["rare"] * 2 + ["a", "b"] * 99})
    frame["y"] = frame.x + rng.normal(size=200) * np.where(frame.g == "a", 3, 1)
    frame.loc[:1, "y"] = frame.x[:2] + np.array([0.0, 0.01])
    res = vard.gam("y ~ x + g", frame, keep="all", dispersion="~ g", folds=3)
    assert res.dispersion.fittedvalues[0] > 0.1


@pytest.mark.parametrize("remove_data", [False, True])
def test_it_is_saved(res, remove_data, tmp_path):
    res.save(tmp_path / "model", remove_data)
    copy = vard.load(tmp_path / "model")
    pd.testing.assert_frame_equal(*(r.get_prediction(table()).summary_frame() for r in (copy, res)))
    assert copy.dispersion.summary().as_text() == res.dispersion.summary().as_text()


@pytest.mark.parametrize(("missing", "rows"), [("drop", 390), ("indicator", 400)])
def test_both_models_have_the_same_rows(missing, rows):
    frame = table(400).set_axis(range(800, 0, -2))
    frame.loc[frame.index[:10], "g"] = None
    res = vard.gam(MEAN, frame, dispersion=SPREAD, missing=missing)
    assert res.nobs == rows and res.dispersion.fittedvalues.index.equals(res.fittedvalues.index)


@pytest.mark.parametrize(
    "options",
    [
        {"posterior": "averaged", "interactions": "auto"},
        {"posterior": "meanfield"},
        {"alpha": 8.0},
        {"folds": ShuffleSplit(3, random_state=0)},
        {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(600) // 10}},
    ],
    ids=lambda options: next(iter(options)),
)
def test_with_other_options(options):
    res = vard.gam(MEAN, table(600), dispersion=SPREAD, **options)
    assert res.classification["s(x)"] == res.dispersion.classification["s(x)"] == "nonlinear"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dispersion": "y ~ x"}, "no response"),
        ({"dispersion": 2.0}, "no response"),
        ({"dispersion": "~ s(w)"}, "In dispersion.*'w'"),
        ({"dispersion": "~ x", "family": "gamma"}, "Gaussian"),
        ({"dispersion": "~ x", "ar1": True}, "ar1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam(MEAN, table(50), **options)


def test_dask_is_refused():
    with pytest.raises(vard.VardError, match="dispersion cannot be used with a Dask"):
        vard.gam(MEAN, dd.from_pandas(table(50), npartitions=2), dispersion="~ x")


def test_the_fit_has_not_converged_unless_its_variance_model_has():
    with pytest.warns(vard.VardWarning, match="In dispersion: The fit did not converge"):
        res = vard.gam("y ~ x", table(300), dispersion=SPREAD, max_iter=2)
    assert not res.dispersion.converged
    assert not res.converged


def test_prior_variances_that_chase_the_weights_come_to_rest():
    """The evidence for these two curves has two maxima, which IRLS visits in turn."""
    data = vard.datasets.load_boston()
    res = vard.gam("MEDV ~ s(LSTAT) + s(RM)", data, dispersion="~ s(LSTAT) + s(DIS)")
    assert res.converged and res.dispersion.converged
    assert res.scale == pytest.approx(1, abs=0.05)
    near, far = (res.resid_pearson[(data.DIS < 2) == each].var() for each in (True, False))
    assert near == pytest.approx(far, rel=0.35)
