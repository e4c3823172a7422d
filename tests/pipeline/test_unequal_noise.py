import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit

import vardgam as vard

FORMULA = "y ~ s(x) + s(z) + g"


def table(rows=600, seed=0):
    """A line in x, whose noise grows with x in `y` and is equal in `even`."""
    rng = np.random.default_rng(seed)
    x, noise = rng.lognormal(0, 0.5, rows), rng.normal(size=rows)
    frame = pd.DataFrame({"x": x, "z": rng.random(rows), "g": rng.choice(list("abc"), rows)})
    return frame.assign(y=x + x * noise, even=x + noise, w=rng.uniform(0.5, 2, rows))


def words(res):
    return " ".join(res.summary().as_text().split())


def plausible(trials, chance):
    """The count of events that is exceeded once in a thousand times."""
    return stats.binom.isf(0.001, trials, chance)


@pytest.fixture(scope="module")
def res():
    return vard.gam(FORMULA, table())


def test_unequal_noise_is_noticed_and_the_advice_fits_it(res):
    assert res.cov_type == "HC3" and "The noise is unequal" in words(res)
    assert "(dispersion)" in words(res) and 'family="t"' not in words(res)


def test_equal_noise_is_seldom_called_unequal():
    fits = [vard.gam("even ~ s(x) + s(z) + g", table(200, seed)) for seed in range(40)]
    assert sum(each.cov_type != "nonrobust" for each in fits) <= plausible(40, 0.03)


def test_weights_that_explain_the_noise_need_no_sandwich():
    frame = table()
    res = vard.gam(FORMULA, frame, weights=frame.x**-2)
    assert res.cov_type == "nonrobust" and "unequal" not in words(res)


def test_nonrobust_errors_are_given_when_asked_for_with_a_caution():
    res = vard.gam(FORMULA, table(), cov_type="nonrobust")
    assert res.cov_type == "nonrobust" and 'Pass cov_type="HC3"' in words(res)


def test_a_slope_gets_the_error_that_its_noise_implies():
    frame = table(5000)
    centred = frame.x - frame.x.mean()
    exact = np.linalg.norm(centred * frame.x) / np.sum(centred**2)
    assert vard.gam("y ~ x", frame).bse["x"] == pytest.approx(exact, rel=0.25)


def test_growing_noise_seldom_bends_a_line():
    fits = [vard.gam("y ~ s(x)", table(seed=seed)) for seed in range(40)]
    assert sum(each.classification.item() == "nonlinear" for each in fits) <= plausible(40, 0.1)
    assert sum(each.term_tests().p_nonlinear.item() < 0.05 for each in fits) <= plausible(40, 0.05)


@pytest.mark.parametrize("weights", [None, "w"])
def test_hc3_is_that_of_statsmodels(weights):
    frame, formula = table(80), "y ~ x + z + g"
    ours = vard.gam(formula, frame, keep="all", cov_type="HC3", weights=weights)
    theirs = smf.wls(formula, frame, weights=frame[weights] if weights else 1).fit(cov_type="HC3")
    for name in ("params", "bse", "pvalues"):
        expected = getattr(theirs, name).rename(lambda label: label.replace("T.", ""))
        np.testing.assert_allclose(getattr(ours, name)[expected.index], expected, rtol=1e-6)


def test_a_level_of_one_row_has_the_error_of_one_row():
    frame = table()
    frame.loc[0, "g"] = "single"
    res = vard.gam("even ~ x + g", frame, keep="all", cov_type="HC3")
    assert res.bse["g[single]"] == pytest.approx(1, rel=0.15)


def test_overdispersed_counts_get_the_error_of_their_variance():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 3000)
    mean = np.exp(1.5 + 0.5 * x)
    counts = rng.poisson(mean), rng.poisson(rng.gamma(mean / 3, 3))  # variances μ and 4μ
    plain, wide = (vard.gam("y ~ x", {"x": x, "y": y}, family="poisson") for y in counts)
    assert plain.cov_type == "nonrobust" and "overdispersion" not in words(plain)
    assert wide.cov_type == "HC3" and "overdispersion" in words(wide)
    assert wide.bse["x"] == pytest.approx(2 * plain.bse["x"], rel=0.1)


@pytest.mark.parametrize("options", [{}, {"keep": "all"}])
def test_a_binomial_table_with_a_level_for_each_row_is_not_overdispersed(options):
    rng = np.random.default_rng(0)
    yes = rng.binomial(200, expit(rng.normal(size=12)))
    frame = pd.DataFrame({"g": list("abcdefghijkl"), "yes": yes, "no": 200 - yes})
    res = vard.gam("cbind(yes, no) ~ g", frame, family="binomial", **options)
    assert res.cov_type == "nonrobust" and "overdispersion" not in words(res)
    assert res.term_tests().p_value["g"] < 1e-6


@pytest.mark.parametrize("way", ["dask", "saved", "pickled"])
def test_a_robust_model_is_the_same_by_every_way(res, way, tmp_path):
    if way == "saved":
        res.save(tmp_path / "model", remove_data=True)
        other = vard.load(tmp_path / "model")
    elif way == "pickled":
        other = pickle.loads(pickle.dumps(res))
    else:
        other = vard.gam(FORMULA, dd.from_pandas(table(), 3))
    assert other.cov_type == "HC3"
    ours, theirs = (each.get_prediction(table()).summary_frame() for each in (other, res))
    pd.testing.assert_frame_equal(ours, theirs)
    pd.testing.assert_frame_equal(other.term_tests(), res.term_tests())


def test_a_burst_of_noise_is_unequal_noise_and_not_heavy_tails():
    r = np.random.default_rng(0)
    x = r.random(2000)
    y = x + 0.3 * np.exp(2 * np.exp(-(((x - 0.5) / 0.03) ** 2))) * r.normal(size=2000)
    res = vard.gam("y ~ s(x)", {"x": x, "y": y})
    assert res.cov_type == "HC3"
    assert 'family="t"' not in res.summary().as_text()
