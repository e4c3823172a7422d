"""Contrasts, draws, predictions without some terms, and the summary's baselines."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import FORMULA, plain, respond

FRAME = plain()
A, B = FRAME.assign(g="b"), FRAME.assign(g="a")


def grouped():
    r, site = np.random.default_rng(0), np.arange(300) % 20
    return plain().assign(site=site, y=lambda f: f.y + r.normal(size=20)[site])


@pytest.fixture(scope="module")
def mixed():
    return vard.gam(FORMULA + ' + s(site, bs="re")', grouped())


def test_a_contrast_in_one_term_is_its_t_test():
    res = vard.gam(FORMULA, FRAME)
    expected = res.t_test("g[b] = g[a]")
    for found in (res.contrast(A, B), res.contrast(A, B, average=True), res.contrast(A[:1], B[:1])):
        np.testing.assert_allclose(found["estimate"], expected.effect.item())
        np.testing.assert_allclose(found["se"], expected.sd.item())
        np.testing.assert_allclose(found["lower"], expected.conf_int()[0, 0])


def test_differences_between_lines_are_those_of_least_squares():
    res, ols = vard.gam("y ~ z * g", FRAME, keep="all"), smf.ols("y ~ z * g", FRAME).fit()
    rows = np.zeros((300, 6))
    rows[:, 1], rows[:, 4] = 1, FRAME.z
    found, expected = res.contrast(A, B, alpha=0.1), ols.t_test(rows)
    np.testing.assert_allclose(found[["lower", "upper"]], expected.conf_int(0.1))
    np.testing.assert_allclose(found["p_value"], expected.pvalue, rtol=1e-6)
    mean = res.contrast(A, B, average=True)
    assert mean["se"].item() == pytest.approx(ols.t_test(rows.mean(axis=0)).sd.item())


def test_an_average_treatment_effect_is_the_marginal_effect_of_statsmodels():
    frame = FRAME.assign(t=1.0 * (FRAME.g == "b"))
    frame["y"] = respond("binomial", frame.y - 2, np.random.default_rng(0))
    res = vard.gam("y ~ t + z", frame, family="binomial", keep="all")
    expected = smf.logit("y ~ t + z", frame).fit(disp=0).get_margeff(dummy=True)
    found = res.contrast(frame.assign(t=1), frame.assign(t=0), average=True).iloc[0]
    assert found["estimate"] == pytest.approx(expected.margeff[0], rel=1e-5)
    assert found["se"] == pytest.approx(expected.margeff_se[0], rel=1e-4)


def test_contrasts_pair_rows_by_position(mixed):
    frame = grouped()[:4].assign(x=[1.5, np.nan, 2.0, 2.5])
    found = mixed.contrast(frame, frame[3:])
    np.testing.assert_allclose(found["estimate"], mixed.predict(frame) - mixed.predict(frame)[3])
    assert found["se"][3] == 0
    with pytest.raises(vard.VardError, match="4 and 2"):
        mixed.contrast(frame, frame[:2])
    same, other = (mixed.contrast(frame.assign(site=-1), frame.assign(site=s)) for s in (-1, -2))
    assert same["se"][0] == 0
    assert other["se"][0] == pytest.approx(2**0.5 * mixed.variance_components()["sd"]["s(site)"])


def test_draws_have_the_intervals_of_get_prediction():
    """Under unconditional inference the interval of a mean is narrower: see docs/method.md."""
    mixed = vard.gam(FORMULA + " + (1 | site)", grouped(), inference="conditional")
    new = grouped()[:4].assign(site=[0, 1, 99, 99])
    expected = mixed.get_prediction(new).summary_frame(alpha=0.2)
    for which, kind in (("mean", "mean"), ("response", "obs")):
        ends = np.quantile(mixed.sample(new, 40_000, which), [0.1, 0.9], axis=1).T
        np.testing.assert_allclose(ends, expected.filter(like=f"{kind}_ci"), atol=0.03)
    draws = mixed.sample(new, seed=1)
    assert np.corrcoef(draws)[2, 3] > 0.95  # one new site
    np.testing.assert_allclose(mixed.sample(new[:2], seed=1), draws[:2])


@pytest.mark.parametrize(
    "family", ["binomial", "poisson", "negbin", "gamma", "tweedie", "inverse_gaussian"]
)
def test_drawn_responses_have_the_familys_mean_and_variance(family):
    frame = plain(3000)
    frame["y"] = respond(
        family.replace("inverse_gaussian", "gamma"), frame.z - 2, np.random.default_rng(0)
    )
    res = vard.gam("y ~ z", frame, family=family)
    draws, mean = res.sample({"z": 2.0}, 100_000, "response", weights=2), res.predict({"z": 2.0})
    assert draws.mean() == pytest.approx(mean.item(), rel=0.02)
    assert draws.var() == pytest.approx(
        res.scale * res.family.variance(mean.to_numpy()).item() / 2, rel=0.06
    )


@pytest.mark.parametrize("inference", ["unconditional", "conditional"])
def test_an_excluded_term_is_zero_and_needs_no_column(inference):
    res = vard.gam(FORMULA + ' + s(site, bs="re")', grouped(), inference=inference)
    expected = res.fittedvalues - res.predict(which="terms")["s(site)"]
    np.testing.assert_allclose(res.predict(FRAME, exclude="s(site)"), expected)
    np.testing.assert_allclose(res.predict(exclude=["s(site)"]), expected)
    population = res.get_prediction(FRAME, exclude="s(site)")
    new_site = res.get_prediction(FRAME.assign(site=-1))
    between = res.variance_components().loc["s(site)", "sd"]
    np.testing.assert_allclose(population.se_mean**2 + between**2, new_site.se_mean**2)


def test_variance_components_are_those_of_a_mixed_model():
    res = vard.gam('y ~ x + z + s(site, bs="re")', grouped(), keep="all")
    expected = smf.mixedlm("y ~ x + z", grouped(), groups="site").fit()
    sds = np.sqrt([expected.cov_re.iloc[0, 0], expected.scale])
    np.testing.assert_allclose(res.variance_components()["sd"], sds, rtol=1e-3)
    assert "Variance components" in res.summary().as_text()


def test_the_summary_names_baselines_and_sets_two_levels_second_against_first():
    frame = FRAME.assign(arm=np.where(FRAME.noise > 2, "treated", "control"))
    res = vard.gam("y ~ s(x) + z + g + arm", frame.assign(y=frame.y + (frame.noise > 2)))
    assert res.params["arm[control]"] < 0 == res.params["arm[treated]"]
    summary = res.summary()
    rows = {row[0]: row[1:] for row in summary.tables[2].data}
    assert "arm[control]" not in rows
    assert float(rows["arm[treated]"][0]) == pytest.approx(-res.params["arm[control]"], rel=1e-3)
    assert float(rows["arm[treated]"][1]) == pytest.approx(res.bse["arm[control]"], rel=1e-3)
    intercept = res.params[["Intercept", "arm[control]"]].sum()
    assert float(rows["Intercept"][0]) == pytest.approx(intercept, rel=1e-3)
    assert "Baseline of arm: [control]" in summary.as_text()
    assert "Baseline of g (2 levels pooled): [a], [c]" in summary.as_text()


def test_the_summary_breaks_no_name():
    names = [f"a long name {at}" for at in range(12)]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 13)), columns=["y", *names])
    terms = [f"s(abs(`{name}` + 1))" for name in names]
    text = vard.gam("y ~ " + " + ".join(terms[:8]), frame, alpha=1e6).summary().as_text()
    assert all(text.count(term) >= 2 for term in terms[:8])
    assert max(map(len, text.splitlines())) <= 80
