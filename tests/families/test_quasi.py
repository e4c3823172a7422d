import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard
from tests.families.test_families import LINEAR, assert_matches, sample

BASES = {"quasipoisson": sm.families.Poisson(), "quasibinomial": sm.families.Binomial()}


def counted():
    return sample("quasibinomial").assign(yes=lambda f: (10 * f.y).round(), no=lambda f: 10 - f.yes)


@pytest.mark.parametrize("extras", [False, True], ids=["plain", "weights and offset"])
@pytest.mark.parametrize("family", BASES)
def test_kept_linear_terms_match_a_glm_with_pearsons_scale(family, extras):
    f = sample(family)
    theirs = {"var_weights": f.w, "offset": f.o} if extras else {}
    model = smf.glm(LINEAR, f, family=BASES[family], **theirs)
    expected = model.fit(tol=1e-12, scale="X2")
    ours = {"weights": "w", "offset": "o"} if extras else {}
    res = vard.gam(LINEAR, f, family=family, keep="all", **ours)
    assert_matches(res, expected)
    assert (res.scale, res.deviance) == pytest.approx((expected.scale, expected.deviance))
    assert np.isnan(res.aic)


def test_cbind_gives_the_binomial_fit_with_wider_errors():
    quasi, plain = (
        vard.gam("cbind(yes, no) ~ a + b", counted(), family=each, keep="all")
        for each in ("quasibinomial", "binomial")
    )
    np.testing.assert_allclose(quasi.params, plain.params, rtol=1e-5)
    np.testing.assert_allclose(quasi.bse, plain.bse * np.sqrt(quasi.scale), rtol=1e-5)
    assert 'family="quasibinomial"' in " ".join(plain.summary().as_text().split())
    assert "overdispersion" not in quasi.summary().as_text()


def test_overdispersed_counts_are_told_of_the_quasi_family():
    res = vard.gam(LINEAR, sample("quasipoisson"), family="poisson")
    assert '"quasipoisson"' in res.summary().as_text()


@pytest.mark.parametrize("family", BASES)
def test_there_is_no_distribution_to_draw_from(family):
    with pytest.raises(vard.VardError, match="cannot draw"):
        vard.gam(LINEAR, f := sample(family), family=family).sample(f, which="response")
