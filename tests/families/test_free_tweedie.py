import numpy as np
import pytest
from scipy import special, stats

import vardgam as vard
from tests.families.test_families import LINEAR, sample
from vardgam._families.tweedie_series import likelihood_and_slopes


def test_the_power_matches_mgcv():
    # mgcv 1.8-41: m <- gam(y ~ a + b + g, data = d, family = tw(), method = "REML")
    res = vard.gam(LINEAR, sample("tw"), family="tw", keep="all")
    assert res.family.var_power == pytest.approx(1.525854, abs=0.005)
    coef = [-2.471045, 0.232378, -0.517675, 0.412508, 0.037813]
    np.testing.assert_allclose(res.params, coef, atol=1e-3)
    np.testing.assert_allclose(res.bse, [0.442209, 0.035581, 0.072785, 0.096980, 0.102951], 0.01)
    assert res.llf == pytest.approx(-859.1031, abs=0.02)


@pytest.mark.parametrize("dispersion", [0.002, 0.1, 1, 20])
@pytest.mark.parametrize("power", [1.05, 1.5, 1.95])
def test_the_density_is_a_poisson_mixture_of_gammas(power, dispersion):
    y, mean, weight = np.array([[0, 0.3, 2, 9], [1, 0.4, 3, 8], [1, 2, 0.5, 1]])
    spread, count = dispersion / weight, np.arange(1, 30_000)[:, None]
    rate = mean ** (2 - power) / (spread * (2 - power))
    size = spread * (power - 1) * mean ** (power - 1)
    terms = stats.gamma.logpdf(y[1:], count * (2 - power) / (power - 1), scale=size[1:])
    terms += stats.poisson.logpmf(count, rate[1:])

    def at(by_power=0.0, by_log=0.0):
        return likelihood_and_slopes(power + by_power, dispersion * np.exp(by_log), y, mean, weight)

    assert at()[0] == pytest.approx(special.logsumexp(terms, axis=0).sum() - rate[0], abs=1e-6)
    slopes = np.array([at(1e-5)[0] - at(-1e-5)[0], at(0, 1e-5)[0] - at(0, -1e-5)[0]]) / 2e-5
    np.testing.assert_allclose(at()[1:], slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_the_response_changes_nothing(unit):
    f = sample("tw")
    plain, scaled = (vard.gam("y ~ s(a) + b", f.assign(y=f.y * c), family="tw") for c in (1, unit))
    assert scaled.family.var_power == pytest.approx(plain.family.var_power, abs=1e-3)
    np.testing.assert_allclose(scaled.fittedvalues / unit, plain.fittedvalues, rtol=1e-3)
