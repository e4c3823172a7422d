import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import vardgam as vard
from tests.samples import FORMULA, every_term, plain, quietly, respond
from vardgam._posterior.averaged import mixtures, stacks
from vardgam._splines.knots import knots_beside_gaps, quantile_knots


def averaged(formula, frame, **options):
    return vard.gam(formula, frame, posterior="averaged", **options)


def test_a_mixture_has_the_moments_of_its_normal_parts():
    rng = np.random.default_rng(0)
    z, y, noise = rng.normal(size=(12, 3)), rng.normal(size=12) * 2, 1.7
    shapes, sizes = rng.normal(size=(1, 2, 3, 3)) / 5, np.array([1.0, 30.0])
    weighed = mixtures.Weighed.of(shapes, sizes, (z.T @ z)[None], (y @ z)[None], noise)
    chances = mixtures.Chances(0.3, np.array([0.6, 0.4]), np.array([0.2, 0.8]), True)
    shares = mixtures.shares_of(weighed.evidence, chances)

    parts = [(0.3, np.zeros((3, 3)))]
    for shape, size in itertools.product(range(2), repeat=2):
        root, chance = shapes[0, shape], 0.7 * chances.shape[shape] * chances.size[size]
        parts.append((chance, noise * sizes[size] * root @ root.T))
    weights, means, squares = [], [], []
    for chance, prior in parts:
        total = z @ prior @ z.T + noise * np.eye(12)
        gain = prior @ z.T @ np.linalg.inv(total)
        weights.append(chance * stats.multivariate_normal(cov=total).pdf(y))
        means.append(gain @ y)
        squares.append(prior - gain @ z @ prior + np.outer(means[-1], means[-1]))
    mean = np.average(means, axis=0, weights=weights)
    covariance = np.average(squares, axis=0, weights=weights) - np.outer(mean, mean)
    np.testing.assert_allclose(shares.ravel(), np.divide(weights[1:], sum(weights)))
    found = weighed.moments(shares, noise)
    np.testing.assert_allclose(found[0][0], mean)
    np.testing.assert_allclose(found[1][0] * noise, covariance)


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_it_is_close_to_the_sum_over_all_models(correlation, monkeypatch):
    sizes = np.array([10.0, 100.0])
    monkeypatch.setattr("vardgam._posterior.averaged.propagation.sizes_up_to", lambda _: sizes)
    monkeypatch.setattr(mixtures.Chances, "learned", lambda self, _: self)
    rng = np.random.default_rng(1)
    x = rng.normal(size=(200, 4)) + np.sqrt(correlation / (1 - correlation)) * rng.normal(
        size=(200, 1)
    )
    y = x @ [0.5, 0.2, 0.12, 0.0] + rng.normal(size=200)
    res = averaged("y ~ .", pd.DataFrame(x, columns=list("abcd")).assign(y=y))

    x, y, logs, means = x - x.mean(axis=0), y - y.mean(), [], []
    states = np.array(list(itertools.product([0.0, *sizes], repeat=4)))
    for state in states:
        prior = state / (x**2).sum(axis=0)
        total = np.eye(200) + x * prior @ x.T
        solved = np.linalg.solve(total, y)
        chance = np.log(np.where(state > 0, 0.25, 0.5)).sum()
        logs.append(chance - (np.linalg.slogdet(total)[1] + y @ solved / res.scale) / 2)
        means.append(prior * (solved @ x))
    weights = np.exp(logs - np.max(logs))
    np.testing.assert_allclose(res.params[1:], np.average(means, 0, weights), atol=0.015)
    np.testing.assert_allclose(
        res.inclusion()["zero"], np.average(states == 0, 0, weights), atol=0.06
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "negbin"])
def test_inclusion_names_each_class_and_the_verdicts_stay(family):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (3000, 8)), columns=list("abcdefgh"))
    frame["y"] = respond(family, np.sin(3 * frame.a) + 0.8 * frame.b, rng)
    res, joint = (
        averaged("y ~ s(.)", frame, family=family),
        vard.gam("y ~ s(.)", frame, family=family),
    )
    assert res.inclusion().idxmax(axis=1).tolist()[:2] == ["nonlinear", "linear"]
    assert res.inclusion()["zero"].iloc[2:].mean() > 0.7
    np.testing.assert_allclose(res.inclusion().sum(axis=1), 1)
    pd.testing.assert_series_equal(res.classification, joint.classification)
    pd.testing.assert_frame_equal(res.term_tests(), joint.term_tests())
    assert res.converged
    text = res.summary().as_text()
    assert "Inclusion probabilities" in text and "still count" in text


def test_only_an_average_has_inclusion():
    with pytest.raises(vard.VardError, match='posterior="averaged"'):
        vard.gam(FORMULA, plain()).inclusion()


def test_dropped_terms_count_in_every_prediction():
    res = averaged(FORMULA, frame := plain())
    terms = res.predict(frame, "terms")
    assert res.classification["s(noise)"] == "zero" and terms["s(noise)"].std() > 0
    np.testing.assert_allclose(terms.sum(axis=1) + terms.attrs["constant"], res.fittedvalues)
    np.testing.assert_allclose(res.get_prediction(frame).predicted_mean, res.fittedvalues)
    without = res.predict(frame.drop(columns="noise"), exclude="s(noise)")
    np.testing.assert_allclose(without, res.fittedvalues - terms["s(noise)"])
    np.testing.assert_allclose(
        res.partial_effect("s(noise)", frame.noise).effect, terms["s(noise)"]
    )


def test_many_weak_effects_are_predicted_better():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (400, 30))
    mean, frame = x @ rng.normal(0, 0.15, 30), pd.DataFrame(x).add_prefix("x")
    frame["y"] = mean + rng.normal(size=400)
    fits = averaged("y ~ s(.)", frame), vard.gam("y ~ s(.)", frame)
    ours, joint = (np.mean((each.fittedvalues - mean) ** 2) for each in fits)
    assert ours < 0.9 * joint


def test_a_skewed_predictor_is_fitted_better():
    errors = np.zeros(2)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.lognormal(0, 2, 300)
        frame = pd.DataFrame({"x": x, "y": np.log(x) / 2 + rng.normal(size=300)})
        with quietly():
            fits = averaged("y ~ s(x)", frame), vard.gam("y ~ s(x, k=10)", frame)
        errors += [np.mean((each.fittedvalues - np.log(x) / 2) ** 2) for each in fits]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("formula", ["y ~ s(x)", "y ~ g + s(x, by=g)", "y ~ te(x, z)"])
def test_curves_stay_level_beyond_the_data(formula):
    res = averaged(formula, frame := plain())
    with pytest.warns(vard.VardWarning, match="held at their last values"):
        far = res.predict(frame.iloc[[0, 0]].assign(x=[4.0, 1e6]))
    assert far.iloc[0] == far.iloc[1] and abs(far.iloc[0]) < frame.y.abs().max()


def test_a_curve_does_not_soar_across_a_gap():
    rng = np.random.default_rng(0)
    x = np.append(rng.lognormal(size=600), 2000.0)
    y = np.append(x[:-1], 1.0) + rng.normal(size=601)
    with quietly():
        res = averaged("y ~ s(x)", pd.DataFrame({"x": x, "y": y}))
    assert res.predict(pd.DataFrame({"x": np.linspace(1, 2000)})).abs().max() < 1.5 * y.max()


def test_knots_move_only_beside_a_gap():
    x = np.linspace(0, 1, 500)
    np.testing.assert_array_equal(knots_beside_gaps(x, 10), quantile_knots(x, 10))
    both = np.concatenate([[0], 0.5 + x / 100, [1]])
    np.testing.assert_allclose(knots_beside_gaps(both, 10), [0, *np.linspace(0.5, 0.51, 8), 1])


@pytest.mark.parametrize(("term", "grows"), [("s(x)", True), ("s(.)", True), ("s(x, k=10)", False)])
def test_more_knots_unless_the_formula_gives_k(term, grows):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 1000)
    res = averaged(
        f"y ~ {term}", pd.DataFrame({"x": x, "y": np.sin(40 * x) + rng.normal(size=1000)})
    )
    assert res.term_table()["knots"].gt(10).tolist() == [grows]
    assert res.check_basis()["flagged"].tolist() == [not grows]
    assert ("Given more knots" in res.summary().as_text()) == grows


def test_kept_terms_are_least_squares():
    frame = plain().assign(w=np.linspace(1, 3, 300))
    res = averaged("y ~ z + noise + g", frame, keep="all", weights="w")
    expected = smf.wls("y ~ z + noise + g", frame, weights=frame.w).fit()
    np.testing.assert_allclose(res.fittedvalues, expected.fittedvalues, atol=1e-8)
    np.testing.assert_allclose(res.bse["z"], expected.bse["z"], rtol=1e-6)
    assert res.inclusion()["linear"].tolist() == [1, 1, 1]


def test_a_factors_levels_keep_their_baseline():
    res, joint = averaged(FORMULA, frame := plain()), vard.gam(FORMULA, frame)
    for name in ("g[a]", "g[b]", "g[c]"):
        assert res.params[name] == pytest.approx(joint.params[name], abs=0.05)
    assert res.bse["g[b]"] == pytest.approx(joint.bse["g[b]"], rel=0.2)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"family": "poisson"},
        {"select": False},
        {"keep": ["s(day)", "s(hour)"]},
        {"cov_type": "HC1"},
        {"inference": "conditional", "weights": "v"},
        {"ar1": 0.2},
    ],
    ids=str,
)
def test_every_kind_of_term_and_a_copy(options):
    formula, frame = every_term(family=options.get("family", "gaussian"))
    res = averaged(formula, frame, **options)
    assert res.converged and (res.inclusion()["zero"].drop(["noise", "s(c):g[p]"]) < 0.5).all()
    copy = pickle.loads(pickle.dumps(res))
    assert copy.summary().as_text() == res.summary().as_text()
    pd.testing.assert_frame_equal(
        *(each.get_prediction(frame).summary_frame() for each in (copy, res))
    )


def test_threads_and_the_order_of_terms_change_nothing():
    one, two = (averaged(FORMULA, plain(), n_jobs=count) for count in (1, 2))
    np.testing.assert_array_equal(one.params, two.params)
    other = averaged("y ~ g + s(noise) + s(z) + s(x)", plain())
    np.testing.assert_allclose(other.fittedvalues, one.fittedvalues, atol=1e-6)


def test_of_too_many_columns_the_weakest_terms_stay_at_zero(monkeypatch):
    whole = averaged(FORMULA, plain())
    monkeypatch.setattr(stacks, "_MOST_COLUMNS", 22)
    res = averaged(FORMULA, plain())
    assert res.term_table().loc["s(noise)", "effect_sd"] == 0
    np.testing.assert_allclose(res.inclusion(), whole.inclusion(), atol=0.05)


def test_a_robust_covariance_needs_unconditional_inference():
    with pytest.raises(vard.VardError, match="needs inference"):
        averaged(FORMULA, plain(), cov_type="HC1", inference="conditional")
