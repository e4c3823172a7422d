"""Selection where the rows come in groups."""

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.terms.test_correlated import REFERENCE
from vardgam._selection import integrated

CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}


def people(seed, count, size, names="abcu"):
    r = np.random.default_rng(seed)
    frame = pd.DataFrame({"g": range(count), **{name: r.normal(size=count) for name in names}})
    frame["arm"], frame["f"] = r.integers(0, 2, count), r.choice(list("pqrs"), count)
    return r, frame.loc[frame.index.repeat(size)].reset_index(drop=True)


@pytest.mark.parametrize("kept_cells", [0, integrated._KEPT_CELLS])
def test_the_engine_gets_the_products_of_generalised_least_squares(kept_cells, monkeypatch):
    made, build = [], integrated.Integrated.__init__
    monkeypatch.setattr(integrated, "_KEPT_CELLS", kept_cells)
    monkeypatch.setattr(
        integrated.Integrated, "__init__", lambda self, *a: made.append(self) or build(self, *a)
    )
    r, frame = people(0, 25, 4)
    frame = frame.assign(x=r.normal(size=100), h=np.arange(100) % 7)
    frame["y"] = frame.a + frame.u + np.sin(frame.h) + r.normal(size=100)
    vard.gam("y ~ a + x + (1 | g) + (1 | h)", frame)
    (problem,) = made
    pilot, covariance = problem._pilot.posterior, np.eye(100)
    for size, variance in zip(problem._solver.layout.size[-2:], pilot.variance[-2:], strict=True):
        codes = frame["g" if size == 25 else "h"].to_numpy()
        covariance += variance / pilot.noise * (codes == codes[:, None])
    columns = np.column_stack([np.ones(100), frame.a, frame.x, frame.y])
    right = columns.T @ np.linalg.solve(covariance, columns)
    right = right[1:, 1:] - np.outer(right[0, 1:], right[0, 1:]) / right[0, 0]
    full = problem.path.solver.full
    explained = full.prepared.target[1:] ** 2 / full.prepared.storage.gram[1:]
    np.testing.assert_allclose(explained, right[:2, 2] ** 2 / right.diagonal()[:2], rtol=1e-8)
    assert full.working.squares == pytest.approx(right[2, 2], rel=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_random_curves_leave_the_shared_curve_to_its_own_term(seed):
    r, g = np.random.default_rng(seed), np.repeat(np.arange(12), 30)
    x, (height, wave) = np.tile(np.linspace(0, 1, 30), 12), r.normal(0, 0.5, (2, 12))[:, g]
    y = np.sin(6 * x) + height + wave * np.cos(5 * x) + r.normal(0, 0.3, 360)
    res = vard.gam('y ~ s(x) + s(x, g, bs="fs")', {"y": y, "x": x, "g": g})
    assert res.classification["s(x)"] == "nonlinear"
    mean_curve = np.sin(6 * x) + wave.mean() * np.cos(5 * x)
    assert np.std(res.predict({"x": x}, population=True) - mean_curve) < 0.1


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("options", [{}, {"alpha": "calibrated"}, {"rule": "min"}])
def test_a_term_between_groups_is_not_left_to_their_intercepts(family, options):
    r, frame = people(1, 40, 50)
    linear = 0.6 * frame.a + 0.5 * frame.u
    frame["y"] = r.poisson(np.exp(linear)) if family == "poisson" else r.normal(linear)
    res = vard.gam("y ~ s(a) + s(b) + (1 | g)", frame, family=family, **options)
    assert res.classification["s(a)"] != "zero" and res.classification["s(g)"] == "factor"
    assert res.variance_components().sd["s(g)"] == pytest.approx(frame.u.std() / 2, rel=0.2)


def test_it_is_so_among_more_columns_than_rows():
    r, frame = people(2, 40, 4)
    noise = pd.DataFrame(r.normal(size=(160, 60))).add_prefix("x")
    frame = frame.join(noise).assign(
        y=3 * frame.a + 2 * frame.u + 2 * noise.x0 + r.normal(size=160)
    )
    res = vard.gam("y ~ s(a) + (1 | g) + " + " + ".join(f"s({x})" for x in noise), frame)
    stayed = set(res.classification[res.classification != "zero"].index)
    assert {"s(a)", "s(x0)", "s(g)"} <= stayed and len(stayed) <= 5


def test_curves_do_not_fit_a_few_groups_by_luck():
    selected, sd, terms = [], [], [f"s({name})" for name in "abcdeh"]
    for seed in range(20):
        r, frame = people(seed, 20, 20, "abcdehu")
        frame["y"] = frame.u + r.normal(size=400)
        res = vard.gam("y ~ (1 | g) + " + " + ".join(terms), frame)
        selected += list(res.classification[terms] != "zero")
        sd.append(res.variance_components().sd["s(g)"])
    assert np.mean(selected) < 0.1 and np.mean(sd) > 0.85


@pytest.mark.parametrize(("more", "options"), [(" + (1 | g)", {}), ("", CLUSTERED)])
def test_repeated_rows_make_no_confounder_of_noise_and_hide_no_real_one(more, options):
    added = []
    for seed in range(6):
        r, frame = people(seed, 150, 8)
        frame["arm"] = 1 * (r.normal(size=150)[frame.g] < 1.5 * frame.a)
        frame["y"] = 0.5 * frame.arm + frame.u + r.normal(size=len(frame))
        res = vard.gam("y ~ arm + s(a) + s(b) + s(c) + f" + more, frame, keep="arm", **options)
        assert res.classification["s(a)"] != "zero"
        added += list(res.classification[["s(b)", "s(c)", "f"]] != "zero")
    assert np.mean(added) < 0.25


@pytest.mark.filterwarnings("ignore:Some levels of 'state'")
def test_stock_and_watsons_state_effects_stay_whole():
    frame = pd.read_csv(REFERENCE / "Fatalities.csv")
    frame["rate"] = 1e4 * frame.fatal / frame["pop"]
    formula, clustered = "rate ~ beertax + state + C(year)", {"groups": "state"}
    options = {"cov_type": "cluster", "cov_kwds": clustered}
    for each in (options, {}):
        res = vard.gam(formula, frame, keep="beertax", **each)
        assert res.params["beertax"] == pytest.approx(-0.64, abs=0.05)
    for each in (options, {"folds": "state"}):
        assert vard.gam(formula, frame, **each).rsquared > 0.85
