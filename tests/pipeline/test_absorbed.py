"""Absorbed fixed effects, against pyfixest's stored values and statsmodels with dummies."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
FIXEST = json.loads((REFERENCE / "fixest.json").read_text())
PANEL = pd.read_csv(REFERENCE / "panel.csv")
COUNTED = PANEL[PANEL.groupby("firm")["count"].transform("sum") > 0]
MODELS = {
    "plain": ("y ~ x + z | firm + year", {}),
    "weighted": ("y ~ x + z | firm + year", {"weights": "w"}),
    "poisson": ("count ~ x + z + offset(log_exposure) | firm + year", {"family": "poisson"}),
}
SLOPES = ["x", "z"]


def _kept(model, **options):
    formula, own = MODELS[model]
    return vard.gam(formula, PANEL, keep="all", **own, **options)


def _with_dummies(model, rows=PANEL, **options):
    terms = "x + z + C(firm) + C(year)"
    if model == "poisson":
        family, offset = sm.families.Poisson(), COUNTED["log_exposure"]
        return smf.glm(f"count ~ {terms}", COUNTED, family=family, offset=offset).fit(
            tol=1e-13, **options
        )
    weights = rows["w"] if model == "weighted" else 1.0
    return smf.wls(f"y ~ {terms}", rows, weights=weights).fit(**options)


def _curved(firms=300, years=5, seed=0):
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(firms * years), years)
    own = rng.normal(size=firms)[firm]
    frame = pd.DataFrame({"firm": firm, "year": year, "size": own - own.mean()})
    frame["x"] = np.tanh(own / 3 + rng.normal(0, 0.7, len(firm)))
    frame["proxy"] = own + rng.normal(size=len(firm))
    frame["age"] = rng.integers(0, 30, firms)[firm] + year
    linear = np.sin(3 * frame["x"]) + own + year / 5
    return frame.assign(y=linear + rng.normal(0, 0.5, len(firm)), count=rng.poisson(np.exp(linear)))


@pytest.mark.parametrize("case", [name for name in FIXEST if ":" in name])
def test_estimates_and_errors_are_pyfixests(case):
    model, name = case.split(": ")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": name}}
    res = _kept(model, **{"iid": {}, "HC1": {"cov_type": "HC1"}}.get(name, options))
    np.testing.assert_allclose(res.params[SLOPES], FIXEST[case]["params"], rtol=1e-6)
    np.testing.assert_allclose(res.bse[SLOPES], FIXEST[case]["bse"], rtol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_the_whole_model_is_that_with_dummies(model):
    res, expected = _kept(model), _with_dummies(model)
    for name in ("nobs", "df_resid", "df_model", "llf", "aic", "scale", "fittedvalues"):
        np.testing.assert_allclose(getattr(res, name), getattr(expected, name), 1e-6, 1e-8)
    np.testing.assert_allclose(res.pvalues[SLOPES], expected.pvalues[SLOPES], rtol=1e-4)
    names = ("deviance", "null_deviance") if model == "poisson" else ("rsquared", "rsquared_adj")
    for name in names:
        assert getattr(res, name) == pytest.approx(getattr(expected, name))
    new = COUNTED.iloc[::9].assign(x=0.5, year=3)
    offset = {"offset": new["log_exposure"]} if model == "poisson" else {}
    ours, theirs = res.get_prediction(new), expected.get_prediction(new, **offset)
    np.testing.assert_allclose(ours.predicted_mean, theirs.predicted_mean, rtol=1e-6)
    np.testing.assert_allclose(ours.se_mean, theirs.se_mean, rtol=1e-5)


def test_hc3_has_the_leverage_of_the_dummies():
    rows = PANEL[PANEL.groupby("firm")["y"].transform("size") > 1]
    res = vard.gam(MODELS["plain"][0], rows, keep="all", cov_type="HC3")
    expected = _with_dummies("plain", rows, cov_type="HC3").bse[SLOPES]
    np.testing.assert_allclose(res.bse[SLOPES], expected, rtol=1e-7)


def test_clusters_do_not_make_the_intercept_exact():
    res = _kept("plain", cov_type="cluster", cov_kwds={"groups": "firm"})
    assert res.bse["Intercept"] > 0.9 * np.sqrt(res.scale / res.nobs)
    with pytest.warns(UserWarning, match="as if the rows were independent"):
        res.get_prediction(PANEL)


def test_levels_without_counts_are_left_out_and_predicted_as_zero():
    res, empty = _kept("poisson"), PANEL.drop(COUNTED.index)
    assert f"fit that exactly: {len(empty)} rows" in " ".join(str(res.summary()).split())
    assert res.summary().as_frames()["fit"].loc["Rows dropped (missing)", "value"] == 0
    np.testing.assert_allclose(res.predict(empty), 0, atol=1e-12)
    with pytest.raises(vard.VardError, match="no interval"):
        res.get_prediction(empty)


@pytest.mark.parametrize(
    ("response", "family"), [("y", "gaussian"), ("count", "poisson"), ("count", "quasipoisson")]
)
def test_selection_is_within_levels_and_the_effects_solve_their_equations(response, family):
    frame = _curved()
    res = vard.gam(f"{response} ~ s(x) + s(proxy) + s(size) | firm + year", frame, family=family)
    assert res.classification.tolist() == ["nonlinear", "zero", "zero"]
    assert res.converged
    left = (frame[response] - res.fittedvalues).dropna()
    for name in ("firm", "year"):
        assert left.groupby(frame[name]).sum().abs().max() < 1e-4
    np.testing.assert_allclose(res.predict(frame)[left.index], res.fittedvalues)
    assert "absorbed effects determine them: s(size)" in " ".join(str(res.summary()).split())
    assert res.stability(3).loc["s(x)", "nonlinear"] == 1


def test_a_zero_that_alone_joins_two_sets_of_levels_is_left_out():
    frame = _curved(40).assign(year=lambda f: f["year"] + 5 * (f["firm"] % 2))
    frame["count"] += 1
    zeros = frame.iloc[[0, 5]].assign(count=0, year=[7, 2])
    fits = [
        vard.gam("count ~ x | firm + year", pd.concat([frame, zeros[:n]]), family="poisson")
        for n in range(3)
    ]
    # Two such rows in opposite directions hold each other up.
    assert [each.nobs for each in fits] == [200, 200, 202]


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_iterations_on_sparsely_connected_levels_match_the_dense_solve(
    monkeypatch, response, family
):
    frame, rng = _curved(600, 4), np.random.default_rng(0)
    moves = rng.random(len(frame)) < 0.08
    frame["site"] = np.where(moves, rng.integers(0, 150, len(frame)), frame["firm"] // 4)
    frame["within"] = frame["x"] - frame.groupby("firm")["x"].transform("mean")
    formula = f"{response} ~ within + size | firm + site + year"
    dense = vard.gam(formula, frame, family=family, keep="all")
    monkeypatch.setattr("vardgam._linalg.dummies._MOST_DENSE", 0)
    res = vard.gam(formula, frame, family=family, keep="all")
    assert res.df_resid == dense.df_resid
    np.testing.assert_allclose(res.bse, dense.bse, rtol=1e-6)
    np.testing.assert_allclose(res.fittedvalues, dense.fittedvalues, rtol=1e-6, atol=1e-7)


def test_what_the_effects_absorb_is_never_fitted_to_rounding():
    frame = _curved().assign(y=lambda f: f["y"] + 1e4 * f["size"])
    res = vard.gam("y ~ x + size + age | firm + year", frame, keep="all")
    assert res.classification.tolist() == ["linear", "zero", "zero"]
    with pytest.raises(vard.VardError, match="size is in keep, but the absorbed effects"):
        vard.gam("y ~ x + size | firm", frame, keep=["size"])
    res = vard.gam("y ~ s(x) + s(age) | firm + year", frame)
    assert "the straight part of s(age)" in " ".join(str(res.summary()).split())
    with pytest.raises(vard.VardError, match="does not vary once"):
        vard.gam("size ~ x | firm", frame)


def test_random_folds_hold_out_whole_firms():
    part = vard.gam("y ~ s(x) | year + firm", _curved(years=2))._rows.held
    assert (part.fold[::2] == part.fold[1::2]).all()


def test_a_narrow_peak_gets_more_knots():
    frame = _curved(firms=1500, years=2)
    frame["y"] += 3 * np.exp(-((frame["x"] / 0.04) ** 2))
    assert vard.gam("y ~ s(x) | firm + year", frame).scale < 0.28


def test_new_levels_must_be_seen_and_connected():
    frame = _curved().assign(year=lambda f: f["year"] + 5 * (f["firm"] % 2))
    res = vard.gam("y ~ s(x) | firm + year", frame)
    assert res.df_model == pytest.approx(res._fitted.edf - 1 + 300 + 10 - 2 - 1)
    with pytest.raises(vard.VardError, match="firm has a level that the fit has not seen.*999"):
        res.predict(frame.assign(firm=999))
    with pytest.raises(vard.VardError, match="no fitted rows connect"):
        res.predict(frame.assign(year=0))
    assert res.predict(frame[["x"]], "terms").notna().all(axis=None)


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_results_work_and_survive_saving(tmp_path, response, family):
    frame = _curved()
    res = vard.gam(f"{response} ~ s(x) + proxy | firm + year", frame, family=family)
    new = frame.loc[res.fittedvalues.index[:20]]
    res.save(tmp_path / "model.vard")
    copies = [vard.load(tmp_path / "model.vard"), *(pickle.loads(pickle.dumps(res)) for _ in "ab")]
    copies[-1].remove_data()
    for copy in copies:
        assert str(copy.summary()) == str(res.summary())
        ours, theirs = (each.get_prediction(new).summary_frame() for each in (copy, res))
        pd.testing.assert_frame_equal(ours, theirs)
    change = res.contrast(new.assign(x=0.5), new.assign(x=-0.5), which="linear")
    assert change["se"].std() < 1e-9
    assert change["estimate"].iloc[0] == pytest.approx(2 * np.sin(1.5), abs=3 * change["se"].max())
    assert np.isfinite(np.asarray(res.sample(new, 5))).all()
    assert np.isfinite(res.concurvity()).all(axis=None)
    res.report(tmp_path / "report.html")
    assert "Absorbed fixed effects: firm" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ("x", {"family": "negbin"}, "this family or link"),
        ("x + (1 | batch)", {}, "random effects"),
        ("x", {"ar1": True}, "ar1"),
        ("x", {"dispersion": "~ x"}, "dispersion"),
        ("x + z", {"interactions": 1}, "the search for interactions"),
    ],
)
def test_refusals(terms, options, words):
    with pytest.raises(vard.VardError, match=f"Absorbed fixed effects cannot be used with {words}"):
        vard.gam(f"count ~ {terms} | firm", PANEL, **options)


def test_dask_is_refused():
    frame = pytest.importorskip("dask.dataframe").from_pandas(PANEL, 2)
    with pytest.raises(vard.VardError, match="Absorbing fixed effects"):
        vard.gam("y ~ x | firm", frame)
