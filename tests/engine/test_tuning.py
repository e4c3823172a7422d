import _thread
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit
from threadpoolctl import threadpool_info

import vardgam as vard
from tests.samples import FORMULA, assert_same_fit, plain
from vardgam._data.folds import FoldAssigner
from vardgam._data.reading import EncodedRows
from vardgam._engine.workers import Workers


def wide(rows=150, columns=200, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, columns))).add_prefix("x")
    return frame.assign(y=4 * np.cos(3 * frame.x0) + 4 * frame.x1 + rng.normal(size=rows))


@pytest.mark.parametrize(("rule", "margin"), [("min", 0), ("0.15se", 0.15), ("1se", 10**-0.5)])
def test_rules_read_the_curve(rule, margin):
    res = vard.gam(FORMULA, plain(), rule=rule)
    cv = res.cv
    best = cv.loc[cv["mean"].idxmin()]
    assert res.alpha == cv["alpha"][cv["mean"] <= best["mean"] + margin * best["sd"] + 1e-12].max()
    assert cv["alpha"].is_monotonic_increasing
    assert res.path.index.is_monotonic_increasing
    assert (res.path.iloc[-1] == 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_rule_stops_where_a_dense_grid_would(seed):
    frame = plain(seed=seed)
    res = vard.gam(FORMULA, frame, rule="0.15se")
    steps = res.cv["alpha"]
    grid = np.union1d(steps[steps < res.alpha], res.alpha * 1.005 ** np.arange(-20, 60))
    dense = vard.gam(FORMULA, frame, alpha=grid, rule="0.15se")
    assert res.alpha == pytest.approx(dense.alpha, rel=0.04)


def test_a_fixed_alpha_gives_the_fit_that_cross_validation_chose():
    frame = plain()
    res = vard.gam(FORMULA, frame)
    fixed = vard.gam(FORMULA, frame, alpha=res.alpha)
    assert fixed.cv is None
    assert_same_fit(res, fixed, 1e-5)


def test_the_grid_finds_the_minimum_under_a_huge_signal():
    frame = plain().assign(y=lambda f: f.y + 1e4 * f.z)
    res = vard.gam(FORMULA, frame)
    assert res.classification.tolist() == ["nonlinear", "linear", "zero", "factor"]
    assert res.cv["mean"].min() == pytest.approx(0.09, rel=0.25)


def test_calibrated_alpha_is_the_bonferroni_threshold():
    res = vard.gam(FORMULA, plain(), alpha="calibrated", error_rate=0.01)
    assert res.alpha == pytest.approx(res.scale * stats.chi2.isf(0.01 / 9, 1), rel=1e-3)
    assert res.cv is None


def test_calibrated_alpha_seldom_selects_noise():
    def selects(seed):
        frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(200, 6))).add_prefix("x")
        return set(vard.gam("x0 ~ s(.)", frame, alpha="calibrated").classification) != {"zero"}

    assert sum(map(selects, range(100))) <= stats.binom.isf(0.01, 100, 0.05)


@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
def test_more_terms_than_rows(alpha):
    found = vard.gam("y ~ s(.)", wide(), alpha=alpha).classification
    assert found[:2].tolist() == ["nonlinear", "linear"]
    assert (found[2:] != "zero").sum() <= 2


@pytest.mark.parametrize("frame", [wide(), wide(60_000, 12)], ids=["wide", "tall"])
def test_threads_change_no_bit(frame):
    one, three = (vard.gam("y ~ s(.)", frame, n_jobs=n) for n in (1, 3))
    assert one.params.equals(three.params)
    assert one.cv.equals(three.cv)


def test_the_seed_moves_the_folds():
    curves = [vard.gam(FORMULA, plain(), seed=seed).cv for seed in (0, 0, 1)]
    assert curves[0].equals(curves[1])
    assert not curves[0].equals(curves[2])


def test_folds_as_labels_column_splitter_and_pairs_agree():
    frame = plain().assign(part=np.repeat(list("pqrst"), 60))
    expected = vard.gam(FORMULA, frame, folds=frame["part"].to_numpy()).cv
    for options in (
        {"folds": "part"},
        {"folds": KFold(5)},
        {"folds": list(KFold(5).split(frame))},
        {"folds": GroupKFold(5), "groups": "part"},
    ):
        pd.testing.assert_frame_equal(vard.gam(FORMULA, frame, **options).cv, expected)


def test_a_time_series_splitter_trains_on_the_past_only():
    frame, splitter = plain(), TimeSeriesSplit(4)
    y = frame["y"].to_numpy()
    errors = [np.mean((y[test] - y[train].mean()) ** 2) for train, test in splitter.split(y)]
    res = vard.gam(FORMULA, frame, folds=splitter, alpha=[1.0, 1e6])
    assert res.cv["mean"].iloc[-1] == pytest.approx(np.mean(errors))


def test_binary_folds_are_stratified():
    y = (np.random.default_rng(0).random(503) < 0.06).astype(float)
    fold = FoldAssigner(10, 0, int(y.sum())).assign_folds(EncodedRows((), y, None, None)).fold
    assert np.ptp(np.bincount(fold, y)) <= 1
    assert np.ptp(np.bincount(fold)) <= 1


def test_non_convergence_is_told_three_ways():
    frame = plain().assign(z=lambda f: f.x + f.z / 50)
    with pytest.warns(vard.VardWarning, match="did not converge"):
        res = vard.gam(FORMULA, frame, max_iter=1)
    assert res.converged is False
    assert "did not converge" in res.summary().as_text()


def test_progress_shows_only_when_asked_or_slow(capsys):
    vard.gam(FORMULA, plain())
    assert capsys.readouterr().err == ""
    vard.gam(FORMULA, plain(), progress=True)
    assert "%|" in capsys.readouterr().err


def test_ctrl_c_ends_the_fit_and_its_threads(monkeypatch):
    stages, report = [], Workers.report

    def interrupting(self, stage, done):
        if stage == "Cross-validating" and stage not in stages:
            stages.append(stage)
            _thread.interrupt_main()
        stages.append(stage)
        report(self, stage, done)

    monkeypatch.setattr(Workers, "report", interrupting)
    before = threading.active_count(), threadpool_info()
    with pytest.raises(KeyboardInterrupt):
        vard.gam("y ~ s(.)", wide(), n_jobs=2)
    assert "Forming posterior" not in stages
    assert (threading.active_count(), threadpool_info()) == before


@pytest.mark.parametrize("seed", range(5))
def test_a_stronger_looking_proxy_does_not_shut_out_the_true_predictor(seed):
    rng = np.random.default_rng(seed)
    true, other = rng.normal(size=(2, 400))
    data = {"true": true, "other": other, "proxy": true + 0.05 * (other + rng.normal(size=400))}
    data["y"] = np.maximum(true, 0) + other + rng.normal(0, 0.05, 400)
    assert vard.gam("y ~ s(.)", data).classification["s(true)"] == "nonlinear"


@pytest.mark.parametrize("alpha", ["cv", "calibrated", 2.0])
@pytest.mark.parametrize("size", [1, 1e3, 1e5])
def test_of_two_equal_blocks_only_the_first_stays(alpha, size):
    frame = plain().assign(g=lambda f: f.g.replace("c", "a"), twin=lambda f: f.z)
    frame["y"] += size * (frame.z + (frame.g == "b"))
    params = vard.gam("y ~ s(x) + z + twin + g", frame, alpha=alpha).params
    assert (params[["z", "twin", "g[a]", "g[b]"]] != 0).tolist() == [True, False, True, False]
