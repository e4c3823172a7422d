"""Multinomial and zero-inflated models, against the stored fits of R's multinom and zeroinfl."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

import vardgam as vard
from vardgam._families.coupled.inflated import Inflation
from vardgam._families.coupled.multinomial import Softmax
from vardgam.sklearn import VARDClassifier

FOLDER = Path(__file__).parents[1] / "data" / "reference"
FITS = json.loads((FOLDER / "coupled.json").read_text())
TERMS = "s(a) + s(b) + s(c) + s(d)"
MODELS = {
    "multinomial": (f"level ~ {TERMS}", {"family": "multinomial"}),
    "poisson": (f"count ~ {TERMS}", {"family": "poisson", "inflation": f"~ {TERMS}"}),
    "negbin": (f"spread ~ {TERMS}", {"family": "negbin", "inflation": f"~ {TERMS}"}),
}


def drawn(rows=1500, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 4)), columns=list("abcd"))
    a, b, c, _ = frame.to_numpy().T
    linear = np.column_stack([0 * a, 1.5 * np.sin(3 * a) + b, 1 - 3 * c**2 + b])
    frame["level"] = np.array(list("xyz"))[(linear + rng.gumbel(size=linear.shape)).argmax(axis=1)]
    mean, stays = np.exp(1.3 + 0.6 * np.sin(3 * a) + 0.5 * b), rng.logistic(size=rows) > 2 * c - 1
    frame["count"] = rng.poisson(mean) * stays
    frame["spread"] = rng.poisson(rng.gamma(4, mean / 4)) * stays
    return frame.assign(g=rng.integers(0, 10, rows), w=rng.integers(1, 4, rows))


def fit(model, frame=None, **options):
    formula, own = MODELS[model]
    return vard.gam(formula, drawn() if frame is None else frame, **{**own, **options})


@pytest.mark.filterwarnings("ignore:The counts vary")
@pytest.mark.parametrize("stored", [*FITS["multinom"], *FITS["zeroinfl"]])
def test_with_all_kept_the_fit_is_rs(stored, tmp_path):
    frame = pd.read_csv(FOLDER / f"{stored['data']}.csv")
    options = {"family": stored.get("family", "multinomial"), "inflation": stored.get("inflation")}
    res = vard.gam(
        stored["formula"], frame, keep="all", weights=stored["weights"] or None, **options
    )
    res.save(tmp_path / "model.vard")
    res = vard.load(tmp_path / "model.vard")
    assert set(res.parts) == set(stored["estimate"]) and res.converged
    for label, part in res.parts.items():
        for found, key in ((part.params, "estimate"), (part.bse, "se")):
            found = found.rename(lambda name: name.replace("[", "").replace("]", ""))
            expected = pd.Series(stored[key][label]).rename({"(Intercept)": "Intercept"})
            np.testing.assert_allclose(found[expected.index], expected, rtol=2e-3, atol=1e-4)
    np.testing.assert_allclose([res.llf, res.aic], [stored["logLik"], stored["AIC"]], rtol=1e-6)
    first = res.get_prediction(frame.head(1)).summary_frame()
    np.testing.assert_allclose(first["mean"], stored["first"], rtol=1e-4)
    np.testing.assert_allclose(first["mean_se"], stored["first_se"], rtol=1e-3)
    if "wald" in stored:
        np.testing.assert_allclose(res.term_tests().p_value, list(stored["wald"].values()), 1e-3)
    elif stored["shape"]:
        assert res.family.alpha == pytest.approx(stored["shape"], rel=1e-3)


@pytest.mark.parametrize("coupling", [Softmax(4), Inflation(0.0), Inflation(0.7), Inflation(None)])
def test_scores_and_information_are_the_likelihoods(coupling):
    y = np.arange(4.0 if isinstance(coupling, Softmax) else 150.0)
    count = len(coupling.start(y, np.ones(len(y))))
    linear, step = np.tile(np.array([[0.8], [-0.4], [-0.6]])[:count], len(y)), 1e-5
    score, observed = coupling.derivatives(y, linear, True)
    for at, move in enumerate(step * np.eye(count)[:, :, None]):
        up, down = (coupling.log_density(y, linear + sign * move) for sign in (1, -1))
        np.testing.assert_allclose(score[at], (up - down) / (2 * step), rtol=1e-5, atol=1e-7)
        up, down = (coupling.derivatives(y, linear + sign * move, True)[0] for sign in (1, -1))
        np.testing.assert_allclose(observed[at], (down - up) / (2 * step), rtol=1e-5, atol=1e-7)
    chance, expected = (
        np.exp(coupling.log_density(y, linear)),
        coupling.derivatives(y, linear, False)[1],
    )
    assert chance.sum() == pytest.approx(1)
    np.testing.assert_allclose(expected @ chance, observed @ chance, atol=1e-9)
    for part in range(2):
        family, coded, offset = coupling.given_others(part, y, linear)
        if part and isinstance(coupling, Inflation):  # less the half of a zero that it imagines
            assert family.shape * len(y) == pytest.approx(0.5)
            family = replace(family, shape=0.0)
        mean = family.mean(linear[part] + (0 if offset is None else offset))
        weight, residual = family.step(coded, mean, 0.5)
        np.testing.assert_allclose(weight * residual, score[part], atol=1e-8)
        np.testing.assert_allclose(weight, expected[part, part], atol=1e-8)
        moved = linear + 0.3 * np.eye(count)[part, :, None]
        loss = family.losses(coded, family.mean(family.linear(mean) + 0.3), 0.5)
        change = coupling.log_density(y, linear) - coupling.log_density(y, moved)
        np.testing.assert_allclose(loss - family.losses(coded, mean, 0.5), 2 * change, atol=1e-7)


@pytest.mark.parametrize("posterior", ["joint", "averaged"])
@pytest.mark.parametrize("model", MODELS)
def test_each_part_has_its_own_verdicts(model, posterior):
    frame = drawn()
    res = fit(model, posterior=posterior)
    wave = {"s(a)": "nonlinear", "s(b)": "linear"}
    expected = {"zero": {"s(c)": "linear"}, "count": wave}
    if model == "multinomial":
        expected = {"y": wave, "z": {"s(b)": "linear", "s(c)": "nonlinear"}}
        assert list(res.classification) == ["nonlinear", "linear", "nonlinear", "zero"]
        assert list(res.term_tests().p_value < 1e-3) == [True, True, True, False]
        assert list(res.term_tests().p_nonlinear < 1e-3) == [True, False, True, False]
        np.testing.assert_allclose(res.predict(frame).sum(axis=1), 1)
    for label, part in res.parts.items():
        assert part.classification[lambda each: each != "zero"].to_dict() == expected[label]
        own = part.fittedvalues
        np.testing.assert_allclose(part.predict(frame.loc[own.index]), own)
    assert res.nobs == len(frame) and res.converged
    again = pickle.loads(pickle.dumps(res))
    np.testing.assert_allclose(again.predict(frame), res.fittedvalues)
    low, high = frame.head(5).assign(b=-0.5), frame.head(5).assign(b=0.5)
    pd.testing.assert_frame_equal(again.contrast(high, low), res.contrast(high, low))
    spread = res.sample(high, 4000, "linear") - res.sample(low, 4000, "linear")
    np.testing.assert_allclose(
        spread.std(axis=2).ravel(), res.contrast(high, low, "linear").se, 0.1
    )


def test_a_term_that_moves_only_the_baseline_is_found():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    linear = np.column_stack([0.4 * x, np.zeros((len(x), 5))])
    frame = pd.DataFrame({"x": x, "y": (linear + rng.gumbel(size=linear.shape)).argmax(axis=1)})
    res = vard.gam("y ~ x", frame, family="multinomial")
    assert list(res.parts) == [1, 2, 3, 4, 5]
    np.testing.assert_allclose(res.params.xs("x", level=1), -0.4, atol=0.2)


def test_two_levels_are_a_logistic_model():
    frame = drawn(300).assign(y=lambda rows: rows.level == "x")
    res = vard.gam("y ~ a + b", frame, family="multinomial", keep="all")
    expected = smf.logit("I(1 * y) ~ a + b", frame).fit(disp=False)
    np.testing.assert_allclose(res.predict(frame)[True], expected.predict(), rtol=1e-5)
    np.testing.assert_allclose(res.bse, expected.bse, rtol=1e-4)


@pytest.mark.parametrize("model", ["multinomial", "negbin"])
def test_frequency_weights_are_repeated_rows(model):
    frame = drawn(400)
    frame.loc[3, "a"] = np.nan
    counted = fit(model, frame, freq_weights="w", alpha="calibrated")
    repeated = fit(model, frame.loc[frame.index.repeat(frame.w)], alpha="calibrated")
    np.testing.assert_allclose(counted.bse, repeated.bse, rtol=1e-6)
    assert counted.nobs == repeated.nobs and len(counted.resid) == len(frame) - 1
    assert pickle.loads(pickle.dumps(counted)).llf == pytest.approx(repeated.llf)


def test_the_formulas_share_rows_and_keep_and_the_offset_is_the_counts():
    frame = drawn(400)
    frame.loc[3, "c"] = frame.loc[5, "b"] = np.nan
    res = vard.gam(
        "count ~ s(a)", frame, family="poisson", inflation="~ c + d", offset="b / 2", keep="d"
    )
    assert [each.nobs for each in res.parts.values()] == [398, 398]
    assert res.classification["zero", "d"] == "linear"
    moved = res.predict(frame.head(1).assign(b=2), "linear") - res.predict(
        frame.head(1).assign(b=0), "linear"
    )
    np.testing.assert_allclose(moved, [[0, 1]], atol=1e-12)
    zero, count = res.predict(frame, "linear").to_numpy().T
    np.testing.assert_allclose(res.predict(frame), special.expit(-zero) * np.exp(count))


@pytest.mark.filterwarnings("ignore:The counts vary")
@pytest.mark.parametrize("as_array", [False, True])
def test_with_gaps_allowed_a_row_without_its_offset_leaves_both_parts(as_array):
    frame = drawn(300)
    frame.loc[::7, "b"], frame.loc[::10, "d"] = np.nan, np.nan
    options = {"family": "poisson", "inflation": "~ c", "missing": "indicator", "keep": "all"}
    res = vard.gam("count ~ b", frame, offset=frame.d if as_array else "d", **options)
    expected = vard.gam("count ~ b", frame.dropna(subset="d"), offset="d", **options)
    assert [each.nobs for each in res.parts.values()] == [270, 270]
    pd.testing.assert_series_equal(res.params, expected.params, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The counts vary")
@pytest.mark.parametrize("family", ["poisson", "negbin"])
def test_a_free_chance_of_a_zero_is_the_share_of_zeros_with_its_binomial_error(family):
    frame, new = drawn().assign(f=lambda rows: 1.0 * (rows.c > 0)), pd.DataFrame({"f": [0, 1]})
    res = vard.gam("spread ~ f", frame, family=family, inflation="~ f", keep="all")
    share, rows = (frame.spread == 0).groupby(frame.f).agg(["mean", "size"]).to_numpy().T
    se, found = np.sqrt(share * (1 - share) / rows), res.get_prediction(new, "prob-zero")
    np.testing.assert_allclose(found.predicted_mean, share, rtol=1e-3)
    np.testing.assert_allclose(found.se_mean, se, rtol=2e-3)
    np.testing.assert_allclose(res.contrast(new[:1], new[1:], "prob-zero").se, np.hypot(*se), 2e-3)
    np.testing.assert_allclose(res.sample(new, 4000, "prob-zero").std(axis=1), se, rtol=0.06)
    saved = pickle.loads(pickle.dumps(res))
    np.testing.assert_allclose(saved.predict(new, "prob-zero"), share, rtol=1e-3)
    if family == "negbin":
        with pytest.raises(vard.VardError, match="shape, which a saved model does not hold"):
            saved.get_prediction(new, "prob-zero")


def test_a_wide_design_gives_the_same_fit_as_columns(monkeypatch):
    frame = drawn(600)
    usual = fit("multinomial", frame, alpha="calibrated")
    monkeypatch.setattr("vardgam._pipeline.form.prefers_columns", lambda *_: True)
    monkeypatch.setattr("vardgam._posterior.stacked._ROWS_AT_ONCE", 250)
    wide = fit("multinomial", frame, alpha="calibrated")
    np.testing.assert_allclose(wide.predict(), usual.predict(), atol=2e-3)
    np.testing.assert_allclose(wide.bse, usual.bse, rtol=2e-2)


@pytest.mark.filterwarnings("ignore::vardgam.errors.VardWarning")
def test_an_average_does_not_soar_where_counts_are_rare():
    rng, x = np.random.default_rng(0), np.repeat(np.arange(8.0), [6, *[60] * 7])
    y = rng.poisson(3, len(x)) * (rng.random(len(x)) < 0.15)
    y[:6] = 0, 0, 0, 0, 14, 15
    frame, options = pd.DataFrame({"x": x, "y": y}), {"family": "poisson", "inflation": "~ 1"}
    joint, averaged = (
        vard.gam("y ~ s(x)", frame, posterior=each, alpha=1e3, rule="min", **options)
        for each in ("joint", "averaged")
    )
    assert averaged.llf > joint.llf - 5 and averaged.predict(which="mean-main").max() < 45


def test_counts_without_extra_zeros_are_said_to_have_none():
    frame = drawn(600).assign(y=np.random.default_rng(1).binomial(4, 0.4, 600))
    with pytest.warns(vard.VardWarning) as raised:
        res = vard.gam("y ~ s(a)", frame, family="poisson", inflation="~ s(c)")
    assert ["no more zeros than" in str(each.message) for each in raised] == [True]
    assert res.converged
    np.testing.assert_allclose(res.predict(), frame.y.mean(), rtol=1e-3)


LEVELS, ZEROS = {"family": "multinomial"}, {"family": "poisson", "inflation": "~ c"}


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("one ~ a", LEVELS, "only one row each.*'odd'"),
        ("a ~ b", LEVELS, "takes up to 50"),
        ("I(0 * g) ~ b", LEVELS, "is constant"),
        ("level ~ a + offset(b)", LEVELS, "takes no offset"),
        ("level ~ a", {**LEVELS, "link": "probit"}, "only the logit link"),
        ("level ~ a + (1 | g)", LEVELS, "cannot have random effects"),
        ("level ~ s(a, shape='increasing')", LEVELS, "cannot have a curve with a shape"),
        ("level ~ a", {**LEVELS, "cov_type": "HC1"}, "cannot have cov_type='HC1'"),
        ("level ~ a", {**LEVELS, "posterior": "meanfield"}, "cannot have posterior"),
        ("level ~ a", {**LEVELS, "inflation": "~ c"}, "two models at once"),
        ("count ~ a", {"inflation": "~ c"}, 'is for family="poisson"'),
        ("count ~ a", {**ZEROS, "inflation": "count ~ c"}, "terms with no response"),
        ("count ~ a", {**ZEROS, "inflation": "~ absent"}, "In inflation"),
        ("count ~ a", {**ZEROS, "keep": "b"}, "no term to keep"),
        ("count ~ a", {**ZEROS, "inflation": "~ c | g"}, "absorb"),
        ("I(count + 1) ~ a", ZEROS, "has no zeros"),
        ("I(count / 2) ~ a", ZEROS, "whole numbers"),
        ("I(1 * (count > 0)) ~ a", ZEROS, "0 or 1 in every row"),
    ],
)
def test_bad_input_gets_its_cause(formula, options, message):
    frame = drawn(200).assign(one=lambda rows: rows.level.mask(rows.index == 7, "odd"))
    with pytest.raises(vard.VardError, match=message):
        vard.gam(formula, frame, **options)


def test_dask_is_refused_by_name():
    lazy = pytest.importorskip("dask.dataframe").from_pandas(drawn(100), npartitions=2)
    with pytest.raises(vard.VardError, match="multinomial or zero-inflated.*Dask"):
        fit("poisson", lazy)


def test_with_all_kept_conditional_errors_are_the_same():
    frame, options = drawn(400), {"family": "negbin", "inflation": "~ c", "keep": "all"}
    usual = vard.gam("spread ~ a + b", frame, **options)
    given = vard.gam("spread ~ a + b", frame, inference="conditional", **options)
    np.testing.assert_allclose(given.bse, usual.bse, rtol=1e-5)


def test_a_separated_baseline_does_not_hide_the_other_levels_terms():
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1, 2], 60)
    frame = pd.DataFrame({"y": y, "x": np.array([-12, 0, 3])[y] + rng.normal(size=len(y))})
    with pytest.warns(vard.VardWarning, match="separation"):
        res = vard.gam("y ~ x", frame, family="multinomial")
    assert np.mean(res.predict().idxmax(axis=1) == y) > 0.9


def test_a_kept_level_with_only_zeros_gets_a_warning():
    frame = drawn(300).assign(
        y=lambda rows: rows["count"] * (rows.g > 0), h=lambda rows: rows.g > 0
    )
    with pytest.warns(vard.VardWarning) as raised:
        vard.gam("y ~ s(a) + b + h", frame, family="poisson", inflation="~ h", keep="all")
    assert any("do not bound" in str(each.message) for each in raised)


def test_a_part_is_not_resampled_alone():
    with pytest.raises(vard.VardError, match="not available for a part"):
        fit("poisson", drawn(300), alpha="calibrated").parts["zero"].stability()


def test_the_classifier_takes_several_classes():
    frame = drawn(600)
    X, y = frame[list("abcd")], frame.level.map({"x": 2, "y": 10, "z": 11})
    model = VARDClassifier(missing="drop").fit(X, y)
    chances = fit("multinomial", frame).predict(frame).to_numpy()
    np.testing.assert_allclose(model.predict_proba(X), chances, atol=1e-9)
    np.testing.assert_allclose(special.softmax(model.decision_function(X), axis=1), chances)
    np.testing.assert_array_equal(model.predict(X), np.array([2, 10, 11])[chances.argmax(axis=1)])
    assert list(model.feature_importances_ > 0) == [True, True, True, False]
    with pytest.warns(vard.VardWarning, match="class of the average row"):
        assert model.predict(X.head(2).assign(a=np.nan))[0] in model.classes_
