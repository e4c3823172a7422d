import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import FORMULA, assert_same_fit, every_term, plain, quietly
from vardgam.sklearn import VARDRegressor


def holed(frame, names, share=0.15, seed=1):
    rng = np.random.default_rng(seed)
    return frame.assign(**{n: frame[n].where(rng.random(len(frame)) > share) for n in names})


def gam(formula, frame, **options):
    return vard.gam(formula, frame, missing="indicator", **options)


@pytest.fixture(scope="module")
def frame():
    """Where x is missing, y is 2 above its average. z and g are missing at random."""
    whole = plain(900)
    found = holed(whole, "xzg")
    curve = np.sin(3 * whole.x)
    found["y"] += np.where(found.x.isna(), 2 + curve.mean() - curve, 0)
    return found


def test_rows_stay_and_being_missing_has_a_verdict(frame):
    res = gam(FORMULA, frame)
    assert res.nobs == 900 and res.fittedvalues.notna().all()
    assert res.classification[["s(x)", "missing(x)"]].tolist() == ["nonlinear", "linear"]
    assert res.params["missing(x)"] == pytest.approx(2, abs=0.15)
    assert res.params["missing(z)"] == pytest.approx(0, abs=0.1)
    assert res.params["s(z)"] == pytest.approx(1, abs=0.1)
    assert res.partial_effect("g")["x"].tolist() == ["a", "b", "c", "(missing)"]
    grid = np.linspace(1.1, 2.9)
    assert np.std(res.partial_effect("s(x)", grid).effect - np.sin(3 * grid)) < 0.06
    np.testing.assert_allclose(res.predict(frame), res.fittedvalues)


def test_kept_terms_are_least_squares_on_filled_columns(frame):
    res = gam("y ~ z + g", frame, keep="all")
    filled = frame.assign(
        gap=frame.z.isna() * 1, z=frame.z.fillna(frame.z.mean()), g=frame.g.fillna("~")
    )
    expected = smf.ols("y ~ z + g + gap", filled).fit(cov_type="HC1")
    np.testing.assert_allclose(res.fittedvalues, expected.fittedvalues)
    np.testing.assert_allclose(res.params[["z", "missing(z)"]], expected.params[["z", "gap"]])
    np.testing.assert_allclose(res.bse[["z", "missing(z)"]], expected.bse[["z", "gap"]])


def test_the_plot_shows_it_beside_the_curve(frame):
    res = gam("y ~ s(x)", frame)
    (ax,) = res.plot().axes
    (dot,) = (line for line in ax.lines if line.get_marker() == "o")
    assert dot.get_xdata()[0] > 3 and dot.get_ydata()[0] == pytest.approx(res.params["missing(x)"])


def test_without_gaps_it_is_the_default_and_new_gaps_count_as_usual():
    res, new = gam(FORMULA, whole := plain()), plain().head(3)
    assert_same_fit(res, vard.gam(FORMULA, whole))
    terms = res.predict(new, "terms")
    for column in ("x", "z"):
        expected = res.predict(new) - terms[f"s({column})"]
        np.testing.assert_allclose(res.predict(new.assign(**{column: None})), expected)
    usual = res.predict(new.assign(g=whole.g.mode()[0]))
    np.testing.assert_allclose(res.predict(new.assign(g=np.nan)), usual)


def test_a_missing_response_or_weight_still_drops_its_row(frame):
    holes = holed(frame.assign(w=1.0), "yw", seed=2)
    assert gam(FORMULA, holes, weights="w").nobs == holes[["y", "w"]].notna().all(axis=1).sum()


@pytest.mark.parametrize(
    "options", [{}, {"posterior": "averaged", "interactions": "auto"}], ids=str
)
def test_every_kind_of_term(options, tmp_path):
    formula, whole = every_term(900)
    formula += " + s(noise, b) + (noise | site) + v:g + I(c - c.mean())"
    holes = holed(whole, whole.columns.drop("y"), 0.04)
    with quietly():
        res = gam(formula.replace(' + s(site, bs="re")', ""), holes, **options)
    assert res.nobs == 900 and res.rsquared > 0.5
    copy = pickle.loads(pickle.dumps(res))
    found = copy.get_prediction(holes).summary_frame()
    assert found.notna().all(axis=None)
    np.testing.assert_allclose(found["mean"], res.fittedvalues)
    assert copy.summary().as_text() == res.summary().as_text()
    assert copy.check_basis().notna().all(axis=None) and copy.concurvity().notna().all(axis=None)
    assert np.isfinite(copy.sample(holes, 2)).all()
    assert np.isfinite(copy.contrast(holes.assign(a=0.5), holes, average=True)).all(axis=None)
    copy.report(tmp_path / "page.html")


def test_random_gaps_in_a_strong_predictor_are_seldom_significant():
    rejected = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.uniform(size=400)
        frame = pd.DataFrame(
            {"x": np.where(np.arange(400) < 40, np.nan, x), "y": rng.normal(10 * x, 0.3)}
        )
        rejected += (
            gam("y ~ x", frame, alpha="calibrated").term_tests().p_value["missing(x)"] < 0.05
        )
    assert rejected <= 5
    found = gam("y ~ x", frame, dispersion="~ x.isna()").get_prediction(frame).summary_frame()
    assert frame.y.between(found.obs_ci_lower, found.obs_ci_upper)[:40].mean() > 0.9


def test_the_search_finds_the_neighbour_that_stands_in():
    rng = np.random.default_rng(0)
    x, u = rng.uniform(size=(2, 500))
    frame = pd.DataFrame({"x": x, "z": x + u / 2, "y": rng.normal(5 * x + u / 2, 0.3)})
    frame.loc[:150, "x"] = np.nan
    res = gam("y ~ s(x) + s(z)", frame, interactions="auto")
    assert list(res.classification.index[3:]) == ["ti(z, missing(x))"]
    assert res.params["s(x)"] == pytest.approx(4, abs=0.5)


def test_dask_gives_the_same(frame):
    ordered = frame.sort_values("x", ignore_index=True)
    lazy = gam(FORMULA, dd.from_pandas(ordered, npartitions=12))
    np.testing.assert_allclose(
        lazy.fittedvalues.compute(), gam(FORMULA, ordered).fittedvalues, atol=1e-6
    )


def test_the_estimator_takes_nan(frame):
    x = frame[["x", "z"]].to_numpy()
    model = VARDRegressor(missing="indicator").fit(x, frame.y)
    assert model.score(x, frame.y) > 0.7


def test_a_column_without_values_is_named():
    with pytest.raises(vard.VardError, match="z in s.z. is missing in every row"):
        gam(FORMULA, plain().assign(z=pd.NA))


@pytest.mark.parametrize("formula", ["y ~ (1 | g)", "y ~ (1 | g) + (1 | h)", "y ~ (1 | g/h)"])
def test_random_intercepts_alone_predict_the_rows_that_lack_a_group(formula):
    rng = np.random.default_rng(0)
    g, h = rng.integers(8, size=300), rng.integers(5, size=300)
    y = 2 * np.cos(g) + np.cos(2 * h) + rng.normal(size=300)
    frame = pd.DataFrame({"g": np.where(g > 0, g, np.nan), "h": h, "y": y})
    fit = gam(formula, frame)
    for res in (fit, pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(res.predict(frame), fit.fittedvalues)
        assert res.predict(frame)[g == 0].mean() == pytest.approx(y[g == 0].mean(), abs=0.2)
    assert vard.gam(formula, frame).predict(frame)[g == 0].isna().all()
    if "+" in formula:
        lacking, new = (fit.get_prediction(frame.assign(h=each)) for each in (np.nan, 99))
        pd.testing.assert_frame_equal(lacking.summary_frame(), new.summary_frame())
