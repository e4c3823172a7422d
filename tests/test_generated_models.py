"""A quick form of the benchmarks' judge. Its bounds allow for the noise of so few models."""

import numpy as np
import pytest

import vardgam as vard
from benchmarks.accuracy import judge
from benchmarks.data import generated, latent

ROWS = [100, 300, 1_000, 3_000]


@pytest.fixture(scope="module")
def means():
    return judge.by_stratum(judge.trial(seed, rows=ROWS[seed % 4]) for seed in range(120))


def test_the_call_without_options_is_right_overall(means):
    overall = means.loc[("all", "all")]
    assert overall[["band", "contrast", "draws", "mean"]].min() > 0.92
    assert overall[["size: any", "size: bend"]].between(0.02, 0.08).all()
    assert overall["line called nonlinear"] < 0.1
    assert overall["converged"] == 1
    # Not by caution.
    assert overall["width"] < 4 and overall["power"] > 0.6


def test_no_stratum_fails(means):
    usable = means[means["models"] >= 15]
    assert len(usable) > 20
    assert usable[["band", "contrast", "draws", "mean"]].min(axis=None) > 0.85
    assert usable[["size: any", "size: bend"]].max(axis=None) < 0.15


def test_a_lone_event_that_is_sent_far_off_comes_back():
    """The first step leaves one row of a rare value a hazard of e⁻²⁶, and the next is as long."""
    model = latent.draw(70018, "cox", shape="step", rows=300, smooths=8)
    res = vard.gam(model.formula, model.frame, family="cox")
    assert res.converged
    assert res.path.to_numpy().max() < 1
    assert res.cv["mean"].max() < 1.5 * res.cv["mean"].min()


@pytest.mark.parametrize(
    "seed, power, strata",
    [
        (55, 1, {"family": "tw", "rows": 3_000}),
        (123, 2, {"family": "negbin", "rows": 1_000, "smooths": 4}),
    ],
)
def test_a_far_out_row_does_not_send_a_mixed_model_off(seed, power, strata):
    """A full step overshoots at the end of a long tail, and the next ones would follow it."""
    model = generated.draw(seed, predictors="skewed", terms="random intercept", **strata)
    frame = model.frame.assign(**{x: model.frame[x] ** power for x in ["x1", "x2", "x3"]})
    res = vard.gam(model.formula, frame, **model.options)
    assert res.converged
    assert np.abs(res.predict(frame, "linear") - model.linear).max() < 3
