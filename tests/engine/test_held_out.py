"""The folds' errors, against scores worked out by hand from plain fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import vardgam as vard
from tests.samples import FORMULA, plain, quietly, respond
from vardgam._engine.held_out import Scorer


def far_out(rows, far, family="gaussian", seed=0):
    """Two real lines. The first row's x is then overwritten with `far`."""
    rng = np.random.default_rng(seed)
    x, z, exposure = rng.normal(size=(3, rows))
    y = respond(family, 0.7 * x + 0.5 * z + 0.3 * exposure, rng)
    frame = pd.DataFrame({"y": y, "x": x, "z": z, "o": 0.3 * exposure, "fold": np.arange(rows) % 5})
    frame.loc[0, "x"] = far
    return frame


@pytest.mark.parametrize(("far", "is_capped"), [(0.0, False), (40.0, True)])
@pytest.mark.parametrize("rows", [200, 25_000])
def test_squared_errors_are_plain_unless_a_row_is_far_out(rows, far, is_capped):
    frame = far_out(rows, far * np.sqrt(rows / 200))
    target, design = frame.y - frame.o, sm.add_constant(frame[["x", "z"]])
    cap, errors = 1.5 * ((target - target.mean()) ** 2).max(), []
    for fold in range(5):
        test = frame.fold == fold
        costs = (
            target[test] - sm.OLS(target[~test], design[~test]).fit().predict(design[test])
        ) ** 2
        errors.append((costs.mean(), costs.clip(upper=cap).mean()))
    uncapped, capped = np.array(errors).T
    assert (capped < uncapped).any() == is_capped

    res = vard.gam("y ~ x + z", frame, keep=["x", "z"], offset="o", folds="fold", alpha=[1.0, 2.0])
    np.testing.assert_allclose(res.cv["mean"], capped.mean(), rtol=1e-6)
    np.testing.assert_allclose(res.cv["sd"], capped.std(ddof=1), rtol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_empty_fit_is_scored_exactly(seed):
    frame = far_out(100, 0.0, seed=seed)
    others = (frame.y.sum() - frame.y.groupby(frame.fold).transform("sum")) / 80
    res = vard.gam("y ~ s(x) + s(z)", frame, folds="fold")
    assert res.cv["mean"].iloc[-1] == pytest.approx(((frame.y - others) ** 2).mean(), rel=1e-9)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma"])
@pytest.mark.parametrize("seed", range(3))
def test_one_far_out_row_does_not_empty_the_model(family, seed):
    with quietly():
        res = vard.gam("y ~ s(x) + s(z)", far_out(500, 20.0, family, seed), family=family)
    assert "zero" not in set(res.classification)


def test_a_constant_count_is_scored_against_its_exposure():
    x = np.random.default_rng(0).uniform(-1, 1, 300)
    data = {"y": np.full(300, 20), "x": x, "o": -0.5 * x}
    res = vard.gam("y ~ x", data, family="poisson", offset="o")
    assert res.params["x"] == pytest.approx(0.5, abs=0.01)


def test_many_rows_are_scored_from_products_as_few_are_from_rows(monkeypatch):
    frame = plain(500)
    expected = vard.gam(FORMULA, frame, weights="z").cv
    monkeypatch.setattr("vardgam._data.memory.SAMPLE_ROWS", 0)
    monkeypatch.delattr(Scorer, "_from_rows")
    pd.testing.assert_frame_equal(vard.gam(FORMULA, frame, weights="z").cv, expected, rtol=1e-7)
