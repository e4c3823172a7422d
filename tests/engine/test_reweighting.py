"""The folds of families that need IRLS, which keep their weights or share them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

import vardgam as vard
from tests.samples import quietly, respond
from vardgam._engine.fold_set import FoldSet
from vardgam._engine.held_out import Scorer
from vardgam._engine.reweighting import ReweightingPolicy
from vardgam._engine.solver import Solver
from vardgam._families.binomial import Binomial
from vardgam._pipeline import form as forms

FORMULA = "y ~ s(a) + s(b) + s(c) + s(d)"


def table(family, rows):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 4)), columns=list("abcd"))
    frame["y"] = respond(family, np.sin(3 * frame.a) + 0.7 * frame.b, rng)
    return frame.assign(fold=np.arange(rows) % 5)


def exactly(monkeypatch):
    """Every fold iterates on its own weights until it stops moving, and is scored on its rows."""
    monkeypatch.setattr(ReweightingPolicy, "_slack", lambda self, fit: 1e-7 * self.noise)
    monkeypatch.setattr(ReweightingPolicy, "can_follow", lambda *_: False)
    monkeypatch.setattr(FoldSet, "takes_gradients", False)
    monkeypatch.setattr(Scorer, "_from_products", lambda *_: None)


@pytest.mark.parametrize(
    ("rows", "by_columns", "tolerance"),
    [(600, False, 3e-3), (600, True, 3e-3), (25_000, False, 2e-4)],
)
@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "negbin"])
def test_the_curve_is_that_of_exact_folds(monkeypatch, family, rows, by_columns, tolerance):
    monkeypatch.setattr(forms, "prefers_columns", lambda *_: by_columns)
    frame, options = table(family, rows), {"family": family, "alpha": [1.0, 2.0, 4.0, 8.0]}
    quick = vard.gam(FORMULA, frame, folds="fold", **options).cv
    exactly(monkeypatch)
    exact = vard.gam(FORMULA, frame, folds="fold", **options).cv
    np.testing.assert_allclose(quick["mean"], exact["mean"], rtol=tolerance)
    np.testing.assert_allclose(quick["sd"], exact["sd"], rtol=0.05)


@pytest.mark.parametrize(("rows", "tolerance"), [(600, 1e-3), (25_000, 1e-5)])
def test_kept_lines_are_scored_as_statsmodels_fits_them(rows, tolerance):
    frame = table("binomial", rows).assign(w=lambda frame: 1.0 + frame.index % 3)
    design, losses = sm.add_constant(frame[["a", "b"]]), []
    for fold in range(5):
        train, test = frame[frame.fold != fold], frame[frame.fold == fold]
        family = sm.families.Binomial()
        fit = sm.GLM(train.y, design.loc[train.index], family, var_weights=train.w).fit()
        losses.append(family.deviance(test.y, fit.predict(design.loc[test.index]), test.w))
    options = {"family": "binomial", "weights": "w", "folds": "fold", "alpha": [1.0, 2.0]}
    with quietly():
        res = vard.gam("y ~ a + b", frame, keep=["a", "b"], **options)
    np.testing.assert_allclose(res.cv["mean"], sum(losses) / frame.w.sum(), rtol=tolerance)


def test_a_fold_that_drops_a_large_block_stops_borrowing_weights(monkeypatch):
    """Of two copies of a strong predictor, some folds take the one that the full fit drops."""
    frame = table("binomial", 2000)
    frame["y"] = respond("binomial", 3 * frame.a, np.random.default_rng(2))
    frame["b"] = frame.a + 1e-3 * frame.b
    form, passes = FoldSet._form, []
    monkeypatch.setattr(FoldSet, "_form", lambda *a: passes.append(1) or form(*a))
    with quietly():
        res = vard.gam(FORMULA, frame, family="binomial")
    assert res.converged
    assert len(passes) < 2 * len(res.cv)


def test_the_loss_of_a_wrong_row_keeps_growing_beyond_the_edge():
    family, linear = Binomial(), np.array([-300.0, -30.0, -2.0, 2.0, 30.0, 300.0])
    for y in np.zeros(6), np.ones(6):
        found = family.losses(y, special.expit(linear), 1.0) + family.hidden_losses(y, linear)
        np.testing.assert_allclose(found, 2 * np.logaddexp(0, (1 - 2 * y) * linear), atol=1e-6)


def test_a_barred_block_is_not_brought_back_to_mend_a_step(monkeypatch):
    """Selection would bar it again, for ever."""
    solvers, release = [], Solver.release_folds
    monkeypatch.setattr(Solver, "release_folds", lambda self: solvers.append(self) or release(self))
    vard.gam(FORMULA, table("binomial", 400), family="binomial")
    (solver,) = solvers
    selected = (solver.full.variance > 0) & ~solver.layout.unpenalised
    solver.full.adopt(solver.full.linearised)
    solver.bar(selected)
    assert selected.any()
    while solver.full.fix_largest_dropped():
        pass
    assert not solver.full.variance[selected].any()
