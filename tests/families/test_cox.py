"""Cox's model, against the stored fits of R's survival package."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.terms.test_correlated import REFERENCE
from vardgam._data import memory
from vardgam._data.response_scan import SAMPLE_ROWS, sample_positions
from vardgam._families.cox.family import Cox
from vardgam._pipeline import fitting
from vardgam._pipeline.head_start import with_head_start

FITS = json.loads((REFERENCE / "survival.json").read_text())
COX = [name for name, each in FITS.items() if "ties" in each]


def table(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def fit(name, **options):
    stored = FITS[name]
    options = {"ties": stored["ties"], "weights": stored["weights"] or None, **options}
    return vard.gam(stored["formula"], table(stored["data"]), keep="all", **options)


def in_r(values, stored):
    values = values.rename(lambda name: name.replace("[", "").replace("]", ""))
    assert set(values.index) == set(stored)
    return values[list(stored)], list(stored.values())


@pytest.mark.parametrize("name", COX)
def test_with_all_kept_the_fit_is_coxphs(name):
    res, stored = fit(name), FITS[name]
    np.testing.assert_allclose(*in_r(res.params, stored["estimate"]), rtol=1e-4)
    np.testing.assert_allclose(*in_r(res.bse, stored["se"]), rtol=1e-3)
    assert res.llf == pytest.approx(stored["logLik"], abs=1e-3)
    assert res.aic == pytest.approx(stored["AIC"], abs=1e-2)
    figures, count = res.summary().as_frames()["fit"].value, len(stored["estimate"])
    assert figures["Effective df"] == pytest.approx(count)
    assert res.bic == pytest.approx(-2 * res.llf + count * np.log(figures["Events"]))
    assert res.concordance == pytest.approx(stored["concordance"], abs=1e-5)
    margin = 0.05 if "strata" in name else 0.005  # the times of censoring are not kept
    np.testing.assert_allclose(*in_r(res.check_hazards().chi2, stored["zph"]), margin, 2e-3)
    res = pickle.loads(pickle.dumps(res))
    res.remove_data()
    for each in stored["curves"]:
        curve = res.survival(table(stored["data"]).iloc[[each["row"]]], each["time"])
        np.testing.assert_allclose(curve.survival, each["survival"], rtol=1e-4)
        np.testing.assert_allclose(curve.lower, each["lower"], rtol=2e-3)


@pytest.mark.parametrize("name", COX)
def test_robust_errors_are_coxphs(name):
    cluster = FITS[name]["cluster"]
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": cluster}}
    res = fit(name, **(clustered if cluster else {"cov_type": "HC1"}))
    np.testing.assert_allclose(*in_r(res.bse, FITS[name]["robust_se"]), rtol=0.01)


def test_cumulative_incidence_is_that_of_the_multi_state_model():
    frame, stored = table("mgus2"), FITS["competing"]
    formulas = {k: f"Surv(time, cause == {k}) ~ age + sex" for k in (1, 2)}
    fits = {k: vard.gam(each, frame, keep="all", ties="breslow") for k, each in formulas.items()}
    found = vard.cumulative_incidence(fits, frame[:1], stored["time"])
    found = found.pivot(index="time", columns="cause", values="incidence")
    np.testing.assert_allclose(found, stored["incidence"], rtol=1e-3)
    neither = np.prod(
        [res.survival(frame[:1], stored["time"]).survival for res in fits.values()], 0
    )
    np.testing.assert_allclose(found.sum(axis=1) + neither, 1)


def cohort(rows=1_000, seed=0):
    r = np.random.default_rng(seed)
    frame = pd.DataFrame(r.uniform(-1, 1, (rows, 3)), columns=list("abc"))
    frame["g"], frame["linear"] = np.arange(rows) % 40, np.sin(3 * frame.a) + 0.7 * frame.b
    return r, frame


def observed(r, frame, linear):
    time, end = (
        (r.exponential(size=len(frame)) / np.exp(linear)) ** 0.7,
        r.uniform(0, 3, len(frame)),
    )
    return frame.assign(time=np.minimum(time, end), event=time < end)


@pytest.mark.parametrize("options", [{}, {"posterior": "averaged"}, {"alpha": "calibrated"}])
def test_verdicts_curves_and_every_way_to_show_them(options, tmp_path):
    r, frame = cohort()
    frame = observed(r, frame, frame.linear)
    res = vard.gam("Surv(time, event) ~ s(a) + s(b) + s(c)", frame, **options)
    assert list(res.classification) == ["nonlinear", "linear", "zero"]
    assert np.log(res.predict(frame)).mean() == pytest.approx(0, abs=1e-9)
    assert res.resid.sum() == pytest.approx(0, abs=1e-4) and "Intercept" not in res.params
    curves = res.survival(frame[:200], [0.3, 1.0])
    truth = np.exp(-(curves.time ** (1 / 0.7)) * np.exp(frame.linear[curves.row]).to_numpy())
    assert truth.between(curves.lower, curves.upper).mean() > 0.85
    assert "Concordance" in res.summary().as_text() and res.plot_diagnostics().axes
    assert len(res.plot_survival(frame[:3]).axes[0].lines) == 3
    res.report(tmp_path / "fit.html")


def test_many_times_and_a_wide_design_change_nothing(monkeypatch):
    r, frame = cohort()
    frame, formula = observed(r, frame, frame.linear), "Surv(time, event) ~ s(a) + b"
    expected = vard.gam(formula, frame, select=False)
    monkeypatch.setattr("vardgam._pipeline.form.prefers_columns", lambda *_: True)
    found = vard.gam(formula, frame, select=False, family=Cox(stretches=60))
    np.testing.assert_allclose(found.bse, expected.bse, rtol=5e-3)
    curves = (each.survival(frame[:5], [0.2, 1.0]) for each in (found, expected))
    np.testing.assert_allclose(*curves, rtol=5e-3)


@pytest.mark.parametrize(
    ("formula", "family", "head_starts"),
    [
        ("Surv(time, event) ~ s(a, k=6) + b + c + strata(g)", "cox", 1),
        ("rating ~ s(a, k=6) + b + c", "ordinal", 1),
        ("Surv(time, rare) ~ b", "cox", 0),
        ("gapped ~ b", "ordinal", 0),
    ],
)
def test_a_start_from_the_sample_ends_at_the_same_fit(formula, family, head_starts, monkeypatch):
    r, frame = cohort(SAMPLE_ROWS + 4_000)
    rating = np.searchsorted([-1, 1], r.logistic(frame.linear))
    unsampled = ~frame.index.isin(sample_positions(len(frame)))
    frame = observed(r, frame, frame.linear).assign(
        rating=rating,
        rare=lambda rows: rows.event & unsampled,
        gapped=np.where((rating == 1) & ~unsampled, 0, rating),
    )
    trials, options = [], {"family": family, "folds": 3}
    expected = vard.gam(formula, frame, **options)

    def counted(prepared, trial):
        trials.append(bool((started := with_head_start(prepared, trial)).opening))
        return started

    monkeypatch.setattr(fitting, "_MOST_ROWS_WITHOUT_A_TRIAL", SAMPLE_ROWS)
    monkeypatch.setattr(fitting, "with_head_start", counted)
    res = vard.gam(formula, frame, **options)
    assert trials == [head_starts] and res.converged
    pd.testing.assert_series_equal(res.classification, expected.classification)
    pd.testing.assert_series_equal(res.params, expected.params, rtol=1e-4, atol=1e-6)
    pd.testing.assert_series_equal(res.bse, expected.bse, rtol=1e-3)


def test_long_steps_on_the_selected_columns_end_at_the_same_fit(monkeypatch):
    r, frame = cohort()
    frame, formula = observed(r, frame, frame.linear), "Surv(time, event) ~ s(a) + s(b) + s(c)"
    expected = vard.gam(formula, frame, alpha=8.0)
    monkeypatch.setattr(memory, "SAMPLE_ROWS", 0)
    monkeypatch.setattr(memory, "_KEPT_BYTES", 0)
    monkeypatch.setattr(memory.Batcher, "runs", lambda *_: [slice(0, 500), slice(500, 1_000)])
    res = vard.gam(formula, frame, alpha=8.0)
    pd.testing.assert_frame_equal(res.term_tests(), expected.term_tests(), rtol=1e-3)
    np.testing.assert_allclose(res.predict(), expected.predict(), rtol=1e-4)


def test_what_strata_explain_is_no_effect():
    """c differs between the strata, whose hazards differ too."""
    verdicts = []
    for seed in range(15):
        r, frame = cohort(400, seed)
        frame["c"] = frame.g % 4 + 0.2 * frame.c
        frame = observed(r, frame, frame.b + 0.7 * (frame.g % 4) - 1)
        res = vard.gam("Surv(time, event) ~ b + s(c) + strata(g % 4)", frame)
        verdicts.append(res.classification["s(c)"])
    assert verdicts.count("zero") >= 13


def test_a_frailty_has_its_variance_and_widens_the_error_between_groups():
    r, frame = cohort(2_000)
    u, frame["arm"] = r.normal(0, 0.8, 40), frame.g % 2
    frame = observed(r, frame, frame.linear + u[frame.g])
    res = vard.gam("Surv(time, event) ~ arm + s(a) + b + (1 | g)", frame, keep=["arm", "b"])
    assert res.converged and res.params["b"] == pytest.approx(0.7, abs=0.15)
    assert res.variance_components().sd["s(g)"] == pytest.approx(u.std(), rel=0.15)
    assert res.bse["arm"] == pytest.approx(2 * u.std() / np.sqrt(40), rel=0.2)
    known, new = (res.survival(frame[:1].assign(g=g), 0.5).iloc[0] for g in (0, 99))
    assert new.upper - new.lower > 2 * (known.upper - known.lower)


def test_a_hazard_ratio_that_changes_with_time_is_found():
    r, frame = cohort()
    frame["time"] = r.weibull(np.where(frame.c > 0, 2.0, 0.8))
    p_values = vard.gam("Surv(time) ~ s(a) + c", frame).check_hazards().p_value
    assert p_values["c"] < 1e-6 and p_values["s(a)"] > 1e-3


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time - 100, status) ~ age", {}, "negative in"),
        ("Surv(time, status > 5) ~ age", {}, "no events"),
        ("Surv(time, ph.ecog) ~ age", {}, "competing risks"),
        ("Surv(age, time, status) ~ sex", {}, "start must come before"),
        ("Surv(time, status) ~ time", {}, "also a predictor"),
        ("Surv(time, status, type='left') ~ age", {}, "on the left"),
        ("Surv(time, status) ~ age", {"family": "poisson"}, 'family="cox"'),
        ("Surv(time, status) ~ age", {"ties": "exact"}, "efron"),
        ("time ~ age", {"family": "cox"}, "Surv"),
        ("time ~ age + strata(sex)", {}, "strata"),
    ],
)
def test_bad_input_has_its_cause_named(formula, options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam(formula, table("lung"), **options)
