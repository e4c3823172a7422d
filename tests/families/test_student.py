import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vardgam as vard
from tests.families.test_families import LINEAR, sample
from tests.samples import quietly
from vardgam._checks.tails import heavy_tails

FORMULA = "y ~ s(x) + s(z) + s(noise)"


def curves(rows=600, seed=0, draw=lambda rng, rows: rng.normal(size=rows)):
    rng = np.random.default_rng(seed)
    f = pd.DataFrame(rng.uniform(-1, 1, (rows, 3)), columns=["x", "z", "noise"])
    f["truth"] = np.sin(3 * f.x) + f.z
    return f.assign(y=f.truth + 0.3 * draw(rng, rows))


def heavy(rng, rows):
    return rng.standard_t(3, rows)


def error(res, f):
    return np.mean((res.fittedvalues - f.truth) ** 2)


def test_kept_linear_terms_match_mgcv():
    # mgcv 1.8-41: m <- gam(y ~ a + b + g, data = d, family = scat(), method = "REML")
    # REML puts the scale about half a percent above the maximum of the likelihood.
    res = vard.gam(LINEAR, sample("t"), family="t", keep="all")
    coef = [-3.208672, 0.292220, -0.474766, 0.314840, 0.017588]
    np.testing.assert_allclose(res.params, coef, atol=1e-3)
    np.testing.assert_allclose(res.bse, [0.384399, 0.031284, 0.064573, 0.087674, 0.088877], 0.01)
    assert (res.family.df, np.sqrt(res.scale)) == pytest.approx((4.139764, 0.682649), rel=0.01)
    assert res.llf == pytest.approx(-642.8904, abs=0.02)


def test_a_weight_is_a_precision():
    f = curves(2000, draw=heavy)
    f["w"] = np.random.default_rng(1).lognormal(2, 1, len(f))
    f["y"] = f.truth + (f.y - f.truth) / np.sqrt(f.w)
    res = vard.gam(FORMULA, f, family="t", weights="w")
    assert (res.family.df, np.sqrt(res.scale)) == pytest.approx((3, 0.3), rel=0.15)
    law = stats.t(res.family.df, res.fittedvalues, res.family.scale * np.sqrt(f.w.mean() / f.w))
    assert res.llf == pytest.approx(law.logpdf(f.y).sum())


def test_gross_outliers_cost_little():
    clean, robust = 0.0, 0.0
    for seed in range(10):
        f = curves(seed=seed)
        clean += error(vard.gam(FORMULA, f), f)
        f.loc[:29, "y"] += np.linspace(3, 15, 30)
        robust += error(vard.gam(FORMULA, f, family="t"), f)
    assert robust <= 1.5 * clean


@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
def test_it_does_not_matter_how_wild_a_row_is(alpha):
    f = curves()
    near, far = (
        vard.gam(FORMULA, f.assign(y=f.y.mask(f.index < 5, wild)), family="t", alpha=alpha)
        for wild in (1e4, 1e30)
    )
    assert far.classification.tolist() == ["nonlinear", "linear", "zero"]
    np.testing.assert_allclose(near.fittedvalues, far.fittedvalues, atol=1e-3)


@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
def test_a_rare_level_that_lies_far_off_is_not_taken_for_outliers(alpha):
    f = curves().assign(g=lambda f: np.where(f.index < 15, "rare", "common"))
    f[["y", "truth"]] = f[["y", "truth"]].add(100.0 * (f.g == "rare"), axis=0)
    assert error(vard.gam(FORMULA + " + g", f, family="t", alpha=alpha), f) < 0.01


def test_normal_noise_gives_the_gaussian_fit():
    f = curves()
    res, expected = (vard.gam(FORMULA, f, family=each) for each in ("t", "gaussian"))
    np.testing.assert_allclose(res.fittedvalues, expected.fittedvalues, atol=0.01)
    np.testing.assert_allclose(res.bse, expected.bse, rtol=0.05)


@pytest.mark.parametrize("alpha", [0.5, 0.05, 0.01])
def test_intervals_for_a_new_response_follow_the_t(alpha):
    res = vard.gam(FORMULA, curves(3000, draw=heavy), family="t")
    new = curves(20_000, seed=1, draw=heavy)
    with quietly():
        lower, upper = res.get_prediction(new).conf_int(obs=True, alpha=alpha).T
    assert np.mean((new.y < lower) | (new.y > upper)) == pytest.approx(alpha, rel=0.3)


def test_mostly_equal_responses_are_refused():
    f = curves().assign(y=lambda f: f.y * (f.noise > 0.6))
    with pytest.raises(vard.VardError, match="scale falls to 0"):
        vard.gam("y ~ s(x)", f, family="t")


def test_heavy_tails_are_pointed_out():
    f = curves()
    for each in (curves(draw=heavy), f.assign(y=f.y + 5 * (f.index < 6))):
        (sentence,) = heavy_tails(vard.gam(FORMULA, each)._fitted)
        assert 'family="t"' in sentence


@pytest.mark.parametrize("rows", [60, 600])
def test_normal_noise_is_not_called_heavy(rows):
    fits = [vard.gam(FORMULA, curves(rows, seed), alpha="calibrated") for seed in range(40)]
    assert not any(heavy_tails(res._fitted) for res in fits)


def test_tails_are_judged_only_where_the_t_family_could_help():
    f = curves(draw=heavy)
    spread = np.exp(2 * f.noise)
    weighted = curves().assign(y=lambda f: f.truth + (f.y - f.truth) * spread)
    removed = vard.gam(FORMULA, f)
    removed.remove_data()
    for res in (
        vard.gam(FORMULA, f, family="t"),
        vard.gam(FORMULA, f, ar1=True),
        vard.gam(FORMULA, f.assign(y=f.z)),
        vard.gam("y ~ s(x)", f.assign(y=f.y * (f.noise > 0.6))),
        vard.gam(FORMULA, weighted, weights=spread**-2),
        removed,
    ):
        assert heavy_tails(res._fitted) == []
