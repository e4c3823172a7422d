"""The engine beside the paper's Algorithm 1."""

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests import reference
from tests.samples import FORMULA, assert_same_fit, every_term, plain
from vardgam._engine.sweep import descend
from vardgam._pipeline import fitting
from vardgam._pipeline import form as forms

SMOOTHS = ["x", "z", "noise"]


@pytest.fixture(params=["products", "columns"])
def form(request, monkeypatch):
    monkeypatch.setattr(forms, "prefers_columns", lambda *_: request.param == "columns")


def blocks_of(frame, knots=10):
    return [z for x in SMOOTHS for z in reference.standardised_blocks(frame[x].to_numpy(), knots)]


def centred(values):
    return np.asarray(values - values.mean())


@pytest.mark.parametrize("alpha", [0.2, 2.0, 30.0])
def test_mean_field_is_algorithm_1(form, alpha):
    frame = plain()
    frame["z"] += 0.5 * frame["x"]
    frame["b"] = frame["g"] == "b"
    blocks = [*blocks_of(frame), centred(frame["b"])[:, None]]
    means, r2, phi = reference.algorithm_1(centred(frame["y"]), blocks, alpha)

    res = vard.gam("y ~ s(x) + s(z) + s(noise) + b", frame, alpha=alpha, posterior="meanfield")
    for j, name in enumerate(SMOOTHS):
        own = 2 * j, 2 * j + 1
        found = res.partial_effect(f"s({name})", at=frame[name])
        np.testing.assert_allclose(
            found["effect"], sum(blocks[i] @ means[i] for i in own), atol=1e-6
        )
        np.testing.assert_allclose(
            found["se"] ** 2, sum(blocks[i] ** 2 @ phi[i] for i in own), rtol=1e-5
        )
        verdict = "nonlinear" if r2[own[1]] else "linear" if r2[own[0]] else "zero"
        assert res.classification[f"s({name})"] == verdict
    np.testing.assert_allclose(res.term_table()["r2_nonlinear"][:3], r2[1:6:2], rtol=1e-5)
    assert res.params["b"] == pytest.approx(means[-1][0], abs=1e-6)


def test_each_level_is_a_block_of_its_own():
    frame = plain()
    blocks = [centred(frame["g"] == level)[:, None] for level in "bac"]
    means = reference.algorithm_1(centred(frame["y"]), blocks, 6.0)[0]
    res = vard.gam("y ~ g", frame, alpha=6.0, posterior="meanfield")
    np.testing.assert_allclose(
        res.params[["g[b]", "g[a]", "g[c]"]], np.concatenate(means), atol=1e-7
    )
    assert (res.params[["g[a]", "g[c]"]] == 0).all()


def test_cross_validation_is_algorithm_1_on_each_fold(form):
    frame, alphas = plain(150), [1.0, 4.0]
    labels, y = np.arange(len(frame)) % 3, frame["y"].to_numpy()
    errors = np.empty((3, len(alphas)))
    for fold in range(3):
        train = labels != fold
        blocks = [z - z[train].mean(axis=0) for z in blocks_of(frame)]
        blocks = [z @ np.linalg.svd(z[train], full_matrices=False)[2].T for z in blocks]
        for at, alpha in enumerate(alphas):
            means = reference.algorithm_1(centred(y[train]), [z[train] for z in blocks], alpha)[0]
            fitted = y[train].mean() + sum(z @ mean for z, mean in zip(blocks, means, strict=True))
            errors[fold, at] = np.mean((y - fitted)[~train] ** 2)
    res = vard.gam("y ~ s(x) + s(z) + s(noise)", frame, alpha=alphas, folds=labels)
    np.testing.assert_allclose(res.cv["mean"], errors.mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(res.cv["sd"], errors.std(axis=0, ddof=1), rtol=1e-3)


def test_objective_never_rises(form, monkeypatch):
    """Neither over a block's update, nor over a sweep with its conjugate-gradient steps."""
    solvers, make = [], fitting.make_solver
    monkeypatch.setattr(fitting, "make_solver", lambda *a: solvers.append(make(*a)) or solvers[-1])
    frame, alpha = plain(), 0.05
    frame["z"] += 2 * frame["x"]
    vard.gam(FORMULA, frame, alpha=1e6, posterior="meanfield")
    ((_, solver),) = solvers
    fit, edges, alphas = solver.full, solver.layout.column[1:-1], solver.block_alphas(alpha)

    def after(order, tolerance):
        mean, form = fit.ready(), fit.prepared.storage
        control = order, fit.fixed, alphas, tolerance, 1, 100
        descend(form, *control, mean, fit.variance, fit.state, *fit._room)
        rss = fit.working.rss(solver.layout.raw(fit.prepared.rotated.to_layout(mean)))
        parts = np.split(mean, edges)[1:], fit.variance[1:], np.split(form.gram, edges)[1:]
        return reference.objective(np.sqrt([rss]), *parts, alpha)

    blocks = np.arange(len(alphas))
    values = [after(blocks[j : j + 1], np.inf) for _ in range(5) for j in blocks]
    values += [after(blocks, 0.0) for _ in range(5)]
    assert np.diff(values).max() <= 1e-8
    assert values[-1] < values[0] / 2


def test_everything_is_zero_above_alpha_max_and_not_just_below():
    frame = plain()
    y = centred(frame["y"])
    alpha_max = max(((z.T @ y) ** 2 / (z**2).sum(axis=0)).max() for z in blocks_of(frame))
    above = vard.gam("y ~ s(x) + s(z) + s(noise)", frame, alpha=alpha_max * 1.0001)
    assert set(above.classification) == {"zero"}
    np.testing.assert_allclose(above.fittedvalues, frame["y"].mean())
    line = (centred(frame["z"]) @ y) ** 2 / (centred(frame["z"]) ** 2).sum()
    assert vard.gam("y ~ z", frame, alpha=line * 0.999).classification["z"] == "linear"
    assert vard.gam("y ~ z", frame, alpha=line * 1.001).classification["z"] == "zero"


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("options", [{}, {"alpha": "calibrated"}, {"posterior": "meanfield"}])
def test_the_two_forms_agree(monkeypatch, family, options):
    formula, frame = every_term(family=family)
    fits = []
    for by_columns in (False, True):
        monkeypatch.setattr(forms, "prefers_columns", lambda *_, answer=by_columns: answer)
        fits.append(vard.gam(formula, frame, family=family, weights="v", **options))
    # IRLS stops at a hundredth of a standard error.
    close = 1e-6 if family == "gaussian" else 1e-2
    assert_same_fit(*fits, tolerance=close * frame["y"].std())
    np.testing.assert_allclose(fits[0].bse, fits[1].bse, rtol=close * 10)


def test_joint_posterior_is_the_ridge_solution_at_the_evidence_maximum():
    frame = plain()
    res = vard.gam("y ~ s(x) + z", frame, inference="conditional")
    table, y = res.term_table(), centred(frame["y"])
    curve = reference.standardised_blocks(frame["x"].to_numpy(), 10)[1]
    z = np.column_stack([centred(frame["x"]), curve, centred(frame["z"])])
    best = np.array([table.r2_linear.iloc[0], table.r2_nonlinear.iloc[0], table.r2_linear.iloc[1]])

    def covariance(r2):
        return res.scale * np.eye(len(y)) + (z * np.repeat(r2, [1, 8, 1])) @ z.T

    def log_evidence(r2):
        return -np.linalg.slogdet(covariance(r2))[1] - y @ np.linalg.solve(covariance(r2), y)

    for block in (1, 2):  # the curve's line has a fixed broad prior
        for factor in (0.9, 1.1):
            assert log_evidence(best * factor ** (np.arange(3) == block)) < log_evidence(best)
    np.testing.assert_allclose(
        res.resid, res.scale * np.linalg.solve(covariance(best), y), atol=1e-5
    )
    posterior = np.linalg.inv(z.T @ z / res.scale + np.diag(1 / np.repeat(best, [1, 8, 1])))
    variance = res.scale / len(y) + np.einsum("ij,jk,ik->i", z, posterior, z)
    np.testing.assert_allclose(res.get_prediction().se_mean ** 2, variance, rtol=1e-4)


def test_five_feature_example_of_the_paper():
    right = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        f = pd.DataFrame(rng.uniform(-1, 1, (500, 5)), columns=list("abcde"))
        f["y"] = 8 * np.sin(12 * f.a) + 3 * f.b**3 - 2 * f.c + rng.normal(size=500)
        found = vard.gam("y ~ s(., k=25)", f).classification.tolist()
        right += found == ["nonlinear", "nonlinear", "linear", "zero", "zero"]
    assert right > 10


def test_one_feature_example_goes_from_nonlinear_through_linear_to_zero():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=300)
    data = {"x": x, "y": np.exp(x) * np.sin(13 * (x - 0.23) ** 2) + 5 * x + rng.normal(size=300)}
    fits = [vard.gam("y ~ s(x, k=25)", data, alpha=a) for a in np.geomspace(0.1, 1e4, 40)]
    verdicts = [res.classification.iloc[0] for res in fits]
    assert list(dict.fromkeys(verdicts)) == ["nonlinear", "linear", "zero"]
    assert verdicts == sorted(verdicts, key=["nonlinear", "linear", "zero"].index)
