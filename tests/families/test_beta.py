import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.othermod.betareg import BetaModel

import vardgam as vard
from vardgam._families.beta import Beta, _trigamma


def shares(level, precision, rows=2000, weighted=False):
    rng = np.random.default_rng(0)
    f = pd.DataFrame(rng.uniform(-1, 1, (rows, 3)), columns=["a", "b", "o"])
    f["w"] = rng.uniform(0.5, 4, rows) if weighted else 1.0
    mean = special.expit(level + 0.8 * f.a - 0.5 * f.b)
    y = rng.beta(mean * precision * f.w, (1 - mean) * precision * f.w)
    return f.assign(y=y.clip(1e-300, 1 - 1e-15))


@pytest.mark.parametrize("inference", ["conditional", "unconditional"])
@pytest.mark.parametrize(("level", "precision"), [(0, 8), (-3, 2), (-3, 50), (1, 3), (-5, 500)])
def test_kept_linear_terms_match_statsmodels(level, precision, inference):
    f = shares(level, precision)
    model = BetaModel.from_formula("y ~ a + b", f)
    expected = model.fit(disp=0, maxiter=1000)
    res = vard.gam("y ~ a + b", f, family="beta", keep="all", inference=inference)
    np.testing.assert_allclose(res.params, expected.params[:3], atol=1e-4)
    assert res.family.precision == pytest.approx(np.exp(expected.params.iloc[3]), rel=1e-3)
    assert (res.llf, res.aic) == pytest.approx((expected.llf, expected.aic))
    np.testing.assert_allclose(res.resid_pearson, expected.resid_pearson, rtol=1e-3, atol=1e-3)
    # statsmodels reports the observed information, and has the expected one on request.
    model.hess_type = "eim"  # 0.14 heeds this, and ignores `observed`
    covariance = np.linalg.inv(-model.hessian(expected.params.to_numpy(), observed=False))
    np.testing.assert_allclose(res.bse, np.sqrt(covariance.diagonal())[:3], rtol=1e-3)
    np.testing.assert_allclose(res.bse, expected.bse[:3], rtol=0.03)
    at = res.get_prediction(pd.DataFrame({"a": [0.0], "b": 0.0}), which="linear")
    assert at.se_mean[0] == pytest.approx(np.sqrt(covariance[0, 0]), rel=1e-3)


def test_a_weight_multiplies_the_precision():
    f = shares(0, 8, weighted=True)
    res = vard.gam("y ~ a + b", f, family="beta", keep="all", weights="w")
    both = res.family.precision * f.w
    law = stats.beta(res.fittedvalues * both, (1 - res.fittedvalues) * both)
    assert res.llf == pytest.approx(law.logpdf(f.y).sum())
    assert res.family.precision == pytest.approx(8, rel=0.1)
    np.testing.assert_allclose(res.resid_pearson, (f.y - law.mean()) / law.std(), atol=1e-8)


def test_a_new_row_has_the_mean_weight():
    f = shares(0, 8, 300, weighted=True)
    res = vard.gam("y ~ a + b", f, family="beta", weights=100 * f.w)
    given = res.sample(f, 5, which="response", weights=100 * f.w.mean())
    np.testing.assert_allclose(res.sample(f, 5, which="response"), given)


@pytest.mark.parametrize("precision", [0.5, 1e3, 1e6])
def test_selection_works_at_any_precision(precision):
    res = vard.gam("y ~ s(a) + s(b) + s(o)", shares(0, precision, 1000), family="beta")
    assert res.classification.tolist() == ["linear", "linear", "zero"]
    assert res.family.precision == pytest.approx(precision, rel=0.15)


@pytest.mark.parametrize("value", [0, 1])
def test_a_zero_or_a_one_names_the_other_families(value):
    f = shares(0, 8, 100)
    f.loc[3, "y"] = value
    with pytest.raises(vard.VardError, match=f"quasibinomial.*binomial.*such as {value}"):
        vard.gam("y ~ a", f, family="beta")


@pytest.mark.parametrize("precision", [0.3, 5, 300])
@pytest.mark.parametrize("y", [1e-40, 0.02, 0.5, 0.9])
def test_the_deviance_is_measured_from_the_best_mean(y, precision):
    means = special.expit(np.linspace(-12, 12, 20_001))
    density = stats.beta.logpdf(y, means * precision, (1 - means) * precision)
    found = Beta(shape=precision).unit_deviance(np.array([y]), means)
    np.testing.assert_allclose(found, 2 * (density.max() - density), rtol=1e-9, atol=1e-4)


def test_the_quick_trigamma_is_scipys():
    x = np.geomspace(1e-12, 1e12, 200)
    np.testing.assert_allclose(_trigamma(x), special.polygamma(1, x), rtol=1e-8)
