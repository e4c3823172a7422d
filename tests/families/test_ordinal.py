"""Ordered levels, against the stored fits of R's polr."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import vardgam as vard
from tests.families.test_cox import FITS, cohort, table

LEVELS = ["Low", "Medium", "High"]


def housing():
    frame = table("housing")
    return frame.assign(Sat=pd.Categorical(frame.Sat, LEVELS, ordered=True))


@pytest.mark.parametrize("weights", ["weights", "freq_weights"])
@pytest.mark.parametrize("link", ["logit", "probit"])
def test_with_all_kept_the_fit_is_polrs(link, weights, tmp_path):
    frame, stored, options = housing(), FITS[link], {weights: "Freq", "link": link}
    res = vard.gam("Sat ~ Infl + Type + Cont", frame, family="ordinal", keep="all", **options)
    res.save(tmp_path / "model.vard")
    res = vard.load(tmp_path / "model.vard")
    found = res._overview().printed.rename(lambda name: name.replace("[", "").replace("]", ""))
    found = found.loc[list(stored["se"])]
    np.testing.assert_allclose(found.coef, list(stored["estimate"].values()), atol=2e-4)
    np.testing.assert_allclose(found.se, list(stored["se"].values()), rtol=1e-3)
    np.testing.assert_allclose(res.thresholds, found.coef[-2:])
    assert (res.llf, res.aic) == pytest.approx((stored["logLik"], stored["AIC"]), abs=1e-2)
    assert res.summary().as_frames()["fit"].value["Effective df"] == pytest.approx(len(found))
    chances = res.predict(frame.iloc[[0, 39]])
    np.testing.assert_allclose(chances[LEVELS], stored["chances"], atol=1e-4)


def ratings(r, frame, linear):
    return frame.assign(y=1 + np.searchsorted([-1.5, 0, 1], linear + r.logistic(size=len(frame))))


def test_two_levels_are_a_binomial_model_with_the_same_errors():
    r, frame = cohort(400)
    frame["y"] = 1 * (ratings(r, frame, frame.linear).y > 2)
    ours, plain = (
        vard.gam("y ~ a + b", frame, family=f, keep="all", cov_type="HC1")
        for f in ("ordinal", "binomial")
    )
    np.testing.assert_allclose(ours.bse, plain.bse[1:], rtol=1e-4)
    ours, plain = (
        vard.gam("y ~ a + b", frame, family=f, keep="all") for f in ("ordinal", "binomial")
    )
    found, right = (each.get_prediction(frame[:5]).summary_frame() for each in (ours, plain))
    np.testing.assert_allclose(found.xs(1, level="level"), right, rtol=1e-4)
    for average in (False, True):
        found, right = (
            e.contrast(frame[:5], frame[:5].assign(a=1), average=average) for e in (ours, plain)
        )
        np.testing.assert_allclose(found.xs(1, level="level"), right, rtol=1e-3)


@pytest.mark.parametrize("posterior", ["joint", "averaged"])
def test_verdicts_chances_and_every_way_to_show_them(posterior, tmp_path):
    r, frame = cohort(1_500)
    frame = ratings(r, frame, frame.linear)
    res = vard.gam("y ~ s(a) + s(b) + s(c)", frame, family="ordinal", posterior=posterior)
    assert list(res.classification) == ["nonlinear", "linear", "zero"]
    below = special.expit(np.array([-1.5, 0, 1]) - frame.linear.to_numpy()[:200, None])
    truth, found = np.diff(below, prepend=0, append=1).ravel(), res.get_prediction(frame[:200])
    assert np.mean((found.conf_int()[:, 0] < truth) & (truth < found.conf_int()[:, 1])) > 0.85
    assert list(res.fittedvalues) == [1, 2, 3, 4] and "2|3" in res.summary().as_text()
    assert res.plot_diagnostics().axes
    res.report(tmp_path / "fit.html")


def test_a_random_intercept_is_that_of_the_binomial_model():
    r, frame = cohort(600)
    frame["y"] = 1 * (ratings(r, frame, frame.b + r.normal(0, 1.5, 40)[frame.g]).y > 2)
    ours, plain = (
        vard.gam("y ~ b + (1 | g)", frame, family=f, keep="all") for f in ("ordinal", "binomial")
    )
    sd = (each.variance_components().sd["s(g)"] for each in (ours, plain))
    np.testing.assert_allclose(*sd, rtol=0.01)
    cut = ours._overview().printed.loc["0|1"]
    np.testing.assert_allclose([-cut.coef, ours.params["b"]], plain.params, atol=0.01)
    np.testing.assert_allclose([cut.se, ours.bse["b"]], plain.bse, rtol=0.05)
    found, right = (each.predict(frame, population=True) for each in (ours, plain))
    np.testing.assert_allclose(found[1], right, atol=0.005)


def test_on_dask_and_with_a_level_of_one_row():
    dd = pytest.importorskip("dask.dataframe")
    r, frame = cohort(500)
    frame = ratings(r, frame, frame.linear)
    frame.loc[0, "y"] = 9
    here, there = (
        vard.gam("y ~ s(a) + b", each, family="ordinal")
        for each in (frame, dd.from_pandas(frame, 3))
    )
    np.testing.assert_allclose(there.thresholds, here.thresholds, rtol=1e-4)
    np.testing.assert_allclose(
        there.predict(dd.from_pandas(frame, 2)).compute(), here.predict(frame), atol=1e-4
    )
    assert here.converged and here.thresholds.index[-1] == "4|9"


def test_an_order_is_neither_guessed_nor_ignored():
    with pytest.raises(vard.VardError, match="order of the levels"):
        vard.gam("Sat ~ Infl", table("housing"), family="ordinal")
    with pytest.raises(vard.VardError, match='"ordinal"'):
        vard.gam("Sat ~ Infl", housing())
    frame = housing().assign(Sat=lambda d: d.Sat.cat.rename_categories([1, 2, 3]))
    with pytest.warns(vard.VardWarning, match='family="ordinal"'):
        vard.gam("Sat ~ Infl", frame)
