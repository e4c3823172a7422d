"""One quantity has one error, by whichever route it is asked for."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vardgam as vard
from tests.samples import quietly, respond

rng = np.random.default_rng
OPTIONS = [
    {},
    {},
    {"cov_type": "HC1"},
    {"cov_type": "cluster", "cov_kwds": {"groups": "site"}},
    {"posterior": "averaged"},
    {"inference": "conditional"},
    {"keep": "z"},
    {"select": False},
]


def generated(seed):
    """A model whose effects may be absent, weak or strong; and two rows that are alike."""
    r, rows = rng(seed), 300
    frame = pd.DataFrame(r.normal(size=(rows, 4)) + r.normal(size=(rows, 1)), columns=list("xvwz"))
    frame = frame.assign(g=r.choice(list("abc"), rows), site=np.arange(rows) % r.choice([6, 25]))
    size = r.choice([0, 0.1, 0.5], 5)
    linear = size[0] * np.sin(2 * frame.x) + size[1] * np.tanh(frame.v) + size[2] * frame.z / 2
    linear += size[3] * (frame.g == "b") + size[4] * r.normal(size=25)[frame.site]
    family, options = r.choice(["gaussian", "binomial", "poisson", "beta"]), r.choice(OPTIONS)
    formula = "y ~ s(x) + s(v) + s(w) + z + g"
    formula += " + (1 | site)" * ("cov_kwds" not in options and r.random() < 0.5)
    with quietly():
        res = vard.gam(
            formula, frame.assign(y=respond(family, linear, r)), family=family, **options
        )
    row = frame[:1].assign(x=0.3, v=0.1, w=0.0, z=0.0, g="a")
    return pickle.loads(pickle.dumps(res)) if seed % 2 else res, row, frame


def by_contrast(res, a, b):
    return res.contrast(a, b, "linear").iloc[0]


@pytest.mark.parametrize("seed", range(24))
def test_every_route_gives_the_same_error(seed):
    res, row, frame = generated(seed)
    slope, test = by_contrast(res, row.assign(z=1.0), row), res.t_test("z = 0")
    errors = slope.se, test.sd.item(), res.partial_effect("z", at=[0.0], derivative=1).se[0]
    np.testing.assert_allclose(errors, res.bse["z"], rtol=1e-7)
    np.testing.assert_allclose(slope[["lower", "upper"]], res.conf_int().loc["z"], rtol=1e-6)
    np.testing.assert_allclose([slope.p_value, float(test.pvalue)], res.pvalues["z"], rtol=1e-5)

    # A band is the contrast of one value with the average row.
    band = res.partial_effect("s(x)", at=[1.0]).iloc[0]
    level = res.contrast(frame.assign(x=1.0), frame, "linear", average=True).iloc[0]
    np.testing.assert_allclose(band[["se", "lower"]], level[["se", "lower"]], 1e-6, 1e-12)

    if "g[a]" in res.params:
        both = by_contrast(res, row.assign(z=2.0, g="b"), row)
        assert both.se == pytest.approx(res.t_test("2 * z + g[b] = g[a]").sd.item(), rel=1e-7)

    other = row.assign(x=-1.0, v=1.0, w=0.5, z=1.0, g="c")
    draws = res.sample(pd.concat([row, other]), 20_000, "linear")
    assert np.std(draws[0] - draws[1]) == pytest.approx(by_contrast(res, row, other).se, rel=0.03)
    assert np.linalg.eigvalsh(res.cov_params())[0] > -1e-9 * res.cov_params().max(axis=None)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("which", ["mean", "linear"])
def test_a_contrast_is_continuous_in_its_frames(seed, which):
    res, row, _ = generated(seed)
    exact, nudged = (res.contrast(row, row.assign(x=-0.3, w=w), which) for w in (0.0, 1e-12))
    np.testing.assert_allclose(nudged[["se", "lower", "upper"]], exact[["se", "lower", "upper"]])


def test_the_scale_of_the_mean_is_the_delta_method():
    r = rng(1)
    frame = pd.DataFrame(r.uniform(-1, 1, (400, 3)), columns=list("xvw"))
    res = vard.gam("y ~ s(.)", frame.assign(y=r.poisson(np.exp(1 + frame.x))), family="poisson")
    a, b = frame[:1].assign(v=0.2), frame[:1].assign(v=-0.2)
    assert res.classification["s(v)"] == "zero"
    expected = by_contrast(res, a, b).se * res.predict(a).iloc[0]
    assert res.contrast(a, b).se.iloc[0] == pytest.approx(expected)


def test_a_dropped_arm_has_the_error_of_a_difference_between_people():
    r, person = rng(3), np.repeat(np.arange(60), 2)
    y, arm = r.normal(size=60)[person] + r.normal(0, 0.2, 120), person % 2
    res = vard.gam("y ~ arm + (1 | person)", {"y": y, "arm": arm, "person": person})
    means = pd.Series(y).groupby(person).mean()
    expected = np.sqrt(means[::2].var() / 30 + means[1::2].var() / 30)
    found = res.contrast({"arm": [1]}, {"arm": [0]}, exclude="s(person)")
    assert res.classification["arm"] == "zero"
    assert found.se[0] == pytest.approx(
        np.hypot(expected, y[arm == 1].mean() - y[arm == 0].mean()), rel=0.05
    )
    # Two people's own means are known far better, whatever the arm does.
    own = res.contrast({"arm": [1], "person": [1]}, {"arm": [0], "person": [0]})
    assert 0.18 < own.se[0] < 0.35


@pytest.mark.parametrize("formula", ["y ~ year * z", "y ~ year * g + z"])
def test_a_dropped_product_has_an_error_that_does_not_depend_on_the_origin(formula):
    r = rng(0)
    frame = pd.DataFrame({"year": r.normal(0, 5, 400), "z": r.normal(size=400)})
    frame = frame.assign(g=r.choice(["a", "b"], 400), y=frame.z + r.normal(size=400))
    errors = []
    for shifted in (frame, frame.assign(year=frame.year + 2000)):
        res, rows = vard.gam(formula, shifted), shifted[:5]
        assert res.classification.filter(like=":").tolist() == ["zero"]
        errors.append(res.contrast(rows.assign(z=1.0, g="a"), rows.assign(z=0.0, g="b")).se)
    np.testing.assert_allclose(*errors, rtol=0.02)


def test_few_groups_widen_the_mean_of_the_population_but_hardly_that_of_a_group():
    r, g = rng(0), np.repeat(np.arange(6), 20)
    res = vard.gam(
        "y ~ (1 | g)", {"g": g, "y": r.normal(size=6)[g] + r.normal(size=120)}, keep="all"
    )
    whole = res.get_prediction({"g": [0]}, exclude="s(g)")
    np.testing.assert_allclose(whole.conf_int()[0], res.conf_int().loc["Intercept"], rtol=0.02)
    own = res.get_prediction({"g": [0]})
    assert np.ptp(own.conf_int()) / own.se[0] < 2 * 2.02


def test_every_route_allows_for_a_search():
    r = rng(0)
    frame = pd.DataFrame(r.normal(size=(500, 10))).add_prefix("x")
    frame["y"] = 0.22 * frame.x1 * frame.x2 + r.normal(size=500)
    res, label = vard.gam("y ~ s(.)", frame, interactions="auto"), "ti(x1, x2)"
    test = res.t_test((res.params.index == label) * 1.0)
    assert float(test.pvalue) == pytest.approx(res.pvalues[label])
    assert res.pvalues[label] == pytest.approx(
        45 * 2 * stats.t.sf(res.tvalues[label], res.df_resid)
    )
