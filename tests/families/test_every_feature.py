"""The families that statsmodels' GLM lacks work with the rest of the package."""

import pickle

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.families.test_families import sample
from tests.samples import assert_same_fit, every_term, respond

WITH_A_LAW = ["t", "beta", "tw"]
each_family = pytest.mark.parametrize("family", [*WITH_A_LAW, "quasipoisson", "quasibinomial"])


def curves(family):
    rng = np.random.default_rng(0)
    f = pd.DataFrame(rng.uniform(-1, 1, (1000, 3)), columns=list("abc"))
    return f.assign(y=respond(family, np.sin(3 * f.a) + f.b, rng))


@each_family
@pytest.mark.parametrize("posterior", ["joint", "meanfield", "averaged"])
@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
def test_the_classes_are_told_apart(family, alpha, posterior):
    res = vard.gam("y ~ s(.)", curves(family), family=family, alpha=alpha, posterior=posterior)
    assert res.classification.tolist() == ["nonlinear", "linear", "zero"]
    assert abs(res.params["s(b)"] - 1) < 4 * res.bse["s(b)"]
    assert (res.term_tests().p_value < 1e-3).tolist() == [True, True, False]


@each_family
def test_a_weighted_model_of_every_term_is_shown_and_saved(family, tmp_path):
    formula, f = every_term(family=family)
    res = vard.gam(formula, f, family=family, weights=np.linspace(2, 3, len(f)), alpha="calibrated")
    assert res.plot().axes
    assert len(res.plot_diagnostics().axes) == 4
    res.report(tmp_path / "report.html")
    res.save(tmp_path / "model.vard")
    for copy in (vard.load(tmp_path / "model.vard"), pickle.loads(pickle.dumps(res))):
        assert copy._fitted.family == res._fitted.family
        assert copy.summary().as_text() == res.summary().as_text()
        frames = (each.get_prediction(f).summary_frame() for each in (copy, res))
        pd.testing.assert_frame_equal(*frames)


@each_family
def test_the_scale_of_the_weights_changes_nothing(family):
    f = sample(family)
    fits = [vard.gam("y ~ s(a) + b", f, family=family, weights=f.w * c) for c in (1, 1e6)]
    assert_same_fit(*fits, tolerance=1e-4)
    np.testing.assert_allclose(fits[0].bse, fits[1].bse, rtol=1e-3)


@each_family
def test_robust_errors_agree_where_the_family_is_right(family):
    f = sample(family, 3000)
    plain, robust = (
        vard.gam("y ~ a + b + g + offset(o)", f, family=family, cov_type=each)
        for each in ("nonrobust", "HC1")
    )
    np.testing.assert_allclose(robust.bse[["a", "b"]], plain.bse[["a", "b"]], rtol=0.08)


@each_family
def test_a_dask_frame_gives_the_same_fit(family):
    dd, f = pytest.importorskip("dask.dataframe"), curves(family)
    held, lazy = (
        vard.gam("y ~ s(a) + b", each, family=family, alpha="calibrated")
        for each in (f, dd.from_pandas(f, npartitions=2))
    )
    np.testing.assert_allclose(lazy.predict(f), held.predict(f), atol=1e-4)


@pytest.mark.parametrize("family", WITH_A_LAW)
def test_drawn_responses_look_like_the_real_ones(family):
    res = vard.gam("y ~ s(a) + b", f := curves(family), family=family)
    draws = res.sample(f, 400, which="response")
    for level in (0.75, 0.95):
        below = np.mean(f.y <= np.quantile(draws, level, axis=1))
        assert below == pytest.approx(level, abs=0.03)


def test_nb_spells_negbin():
    f = sample("negbin")
    assert_same_fit(*(vard.gam("y ~ a + b", f, family=each) for each in ("nb", "negbin")))
