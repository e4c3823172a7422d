"""Newton steps on the selected columns, where the sweep crawls."""

import itertools

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests import reference
from tests.samples import FORMULA, assert_same_fit, plain, respond
from vardgam._engine import fold_state as fits
from vardgam._engine.newton import Newton
from vardgam._linalg import ridge
from vardgam._pipeline import form as forms


def at_once(monkeypatch):
    monkeypatch.setattr(fits, "_PATIENCE", 0)
    monkeypatch.setattr(fits, "_PATIENT_WORK", 0.0)


@pytest.mark.parametrize("by_columns", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("formula", [FORMULA, "y ~ s(x) + z + (1 | g)"])
def test_it_reaches_the_minimum_that_the_sweep_does(monkeypatch, by_columns, family, formula):
    monkeypatch.setattr(forms, "prefers_columns", lambda *_: by_columns)
    frame = plain()
    frame["y"] = respond(family, frame["y"] / 3, np.random.default_rng(0))
    options = {"family": family, "alpha": 3.0, "posterior": "meanfield"}
    by_sweeps = vard.gam(formula, frame, **options)
    at_once(monkeypatch)
    assert_same_fit(vard.gam(formula, frame, **options), by_sweeps)


def test_no_step_raises_the_objective(monkeypatch):
    at_once(monkeypatch)
    step, changes = Newton.step, []

    def watched(self, mean, variance, score, alpha, fixed):
        layout, prepared = self._layout, self._prepared

        def objective():
            rss = self._working.rss(layout.raw(prepared.rotated.to_layout(mean)))
            means, grams = (
                np.split(v, layout.column[1:-1])[1:] for v in (mean, prepared.storage.gram)
            )
            return reference.objective(np.sqrt([rss]), means, variance[1:], grams, alpha[1])

        before = objective()
        step(self, mean, variance, score, alpha, fixed)
        changes.append((objective() - before) / abs(before))

    monkeypatch.setattr(Newton, "step", watched)
    frame = plain()
    frame["z"] += 20 * frame["x"]
    vard.gam(FORMULA, frame, alpha=0.05, posterior="meanfield")
    assert max(changes) < 1e-9
    assert min(changes) < -1e-4


def test_a_collinear_panel_converges_in_few_sweeps():
    """Each unit keeps nearly the same predictors, so pairs of them can mimic each other."""
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(30), 15)
    x = rng.lognormal(size=(30, 5))[unit] * rng.lognormal(0, 0.03, (len(unit), 5))
    frame = pd.DataFrame(x, columns=list("abcde"))
    frame["y"] = rng.normal(size=30)[unit] + rng.normal(0, 0.05, len(unit))
    pairs = " + ".join(f"ti({a}, {b})" for a, b in itertools.combinations("abcde", 2))
    res = vard.gam(f"y ~ s(.) + {pairs}", frame, alpha=1e-4, max_iter=150)
    assert res.converged
    assert res.scale == pytest.approx(0.05**2, rel=0.5)


def test_crossed_effects_give_the_same_fit_from_an_iterated_start(monkeypatch):
    rng = np.random.default_rng(0)
    a, b, x = rng.integers(60, size=900), rng.integers(40, size=900), rng.uniform(size=900)
    y = np.sin(5 * x) + rng.normal(size=60)[a] + rng.normal(size=40)[b] + rng.normal(size=900)
    frame = pd.DataFrame({"a": a, "b": b, "x": x, "y": y})
    factored = vard.gam("y ~ s(x) + (1 | a) + (1 | b)", frame)
    monkeypatch.setattr(ridge, "_MOST_LOOSE", 0)
    iterated = vard.gam("y ~ s(x) + (1 | a) + (1 | b)", frame)
    np.testing.assert_allclose(iterated.cv["mean"], factored.cv["mean"], rtol=1e-4)
    np.testing.assert_allclose(iterated.fittedvalues, factored.fittedvalues, atol=1e-4)
