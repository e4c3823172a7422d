"""What comes from pandas, patsy and statsmodels behaves as it does there."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import assert_same_fit, plain

FRAME = plain().assign(site=[f"{at // 15:03}" for at in range(300)], t=np.arange(300) % 15)
FRAME["y"] += np.random.default_rng(1).normal(size=20).repeat(15)


@pytest.mark.parametrize("text", ["x = z = noise", "x = z = 0", "(x = 1 = z), noise", {"x": 1}])
def test_hypotheses_are_read_as_by_statsmodels(text):
    formula = "y ~ x + z + noise"
    found, right = vard.gam(formula, FRAME, keep="all"), smf.ols(formula, FRAME).fit()
    np.testing.assert_allclose(*(np.ravel(res.t_test(text).tvalue) for res in (found, right)))


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        ([True, False, False], "[1]"),
        ([1, 0, 2], "[True]"),
        ([1.0, np.nan, 2.0], "[1]"),
        ([1.0, np.nan, 2.0], "[1, np.nan]"),
        (["a", None, "b"], "['a']"),
    ],
)
def test_isin_is_that_of_pandas(values, wanted):
    frame = FRAME.assign(v=values * 100)
    frame["flag"] = frame.v.isin(eval(wanted))
    for term in (f"I(v.isin({wanted}))", f"I(v in {wanted})"):
        found, right = (vard.gam(f"y ~ {each}", frame, keep="all") for each in (term, "flag"))
        assert_same_fit(found, right)
        np.testing.assert_allclose(found.predict(frame[1:2]), right.fittedvalues[1:2])


@pytest.mark.parametrize("part", ["variance", "deviance"])
def test_a_changed_family_object_is_refused(part):
    family = sm.families.Poisson()
    setattr(family, part, sm.families.varfuncs.mu_squared)
    with pytest.raises(vard.VardError, match=f"has a {part} that is not"):
        vard.gam("z ~ x", FRAME, family=family)


def test_the_tweedie_likelihood_is_finite_at_a_small_dispersion():
    frame = FRAME.assign(y=np.exp(5 + FRAME.x + 0.01 * FRAME.noise))
    res = vard.gam("y ~ x", frame, family="tweedie", keep="all")
    # There the distribution is all but normal.
    variance = res.scale * res.fittedvalues**1.5
    normal = -(np.log(2 * np.pi * variance) + (frame.y - res.fittedvalues) ** 2 / variance) / 2
    assert res.llf == pytest.approx(normal.sum(), abs=0.5)
