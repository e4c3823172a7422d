"""Mixed models beyond the Gaussian, against lme4's stored fits and against plain integration."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import vardgam as vard
from tests.terms.test_correlated import REFERENCE

FITS = json.loads((REFERENCE / "glmer.json").read_text())
GENERALISED = "cbpp toenail_like epil_poisson epil_negbin VerbAgg grouseticks".split()
GENERALISED += ["slopes_binomial", "slopes_poisson"]


def fit(name):
    stored = FITS[name]
    frame, formula = pd.read_csv(REFERENCE / f"{stored['data']}.csv"), stored["formula"]
    return vard.gam(formula.replace("factor(", "C("), frame, family=stored["family"], keep="all")


def as_in_r(name):
    name = re.sub(r"\[(?:T\.)?(.*?)\]", r"\1", name.replace("C(", "factor("))
    return "(Intercept)" if name == "Intercept" else name


def label(entry):
    slope = "" if entry["term"] == "(Intercept)" else f"{entry['term']}, "
    return f"s({slope}{entry['group']})"


@pytest.mark.parametrize("name", GENERALISED)
def test_with_all_kept_the_fit_is_glmers(name):
    res, stored = fit(name), FITS[name]
    estimate, se = pd.Series(stored["estimate"]), pd.Series(stored["se"])
    assert res.converged
    assert (abs(res.params.rename(as_in_r)[se.index] - estimate) < 0.02 * se).all()
    np.testing.assert_allclose(res.bse.rename(as_in_r)[se.index], se, rtol=0.03)
    components = res.variance_components()
    for each in stored["sd"]:
        assert components.sd[label(each)] == pytest.approx(each["sd"], rel=0.005)
    for each in stored["correlation"]:
        assert components["corr"].dropna().item() == pytest.approx(each["correlation"], abs=0.005)
    for each in stored["ranef"]:
        found = res.random_effects.loc[label(each)].estimate[each["level"]]
        np.testing.assert_allclose(found, each["estimate"], atol=0.01)
    assert res.llf_marginal == pytest.approx(stored["logLik"], abs=0.05)
    assert res.aic_marginal == pytest.approx(stored["AIC"], abs=0.1)
    if "alpha" in stored:
        assert res.family.alpha == pytest.approx(stored["alpha"], rel=0.005)


@pytest.mark.parametrize("name", ["sleepstudy", "sleepstudy_intercept"])
def test_a_gaussian_fit_has_lmers_effects_and_its_likelihood_without_reml(name):
    res, stored = fit(f"{name}_reml"), FITS[f"{name}_ml"]
    assert res.llf_marginal == pytest.approx(stored["logLik"], abs=1e-3)
    assert res.aic_marginal == pytest.approx(stored["AIC"], abs=1e-2)
    for each in FITS[f"{name}_reml"]["ranef"]:
        found = res.random_effects.loc[label(each)].loc[each["level"]]
        np.testing.assert_allclose(found.estimate, each["estimate"], atol=0.01)
        # lme4's errors take the fixed effects as known.
        assert (found.se > each["sd"]).all() and (found.se < 1.4 * np.array(each["sd"])).all()
    assert re.search("Conditional AIC.*Marginal AIC", res.summary().as_text(), re.DOTALL)


def pairs(seed=0, groups=300, size=2):
    r, g = np.random.default_rng(seed), np.repeat(np.arange(groups), size)
    return r, pd.DataFrame({"g": g, "x": r.normal(size=len(g)), "u": r.normal(size=groups)[g]})


DENSITIES = {
    "binomial": lambda y, eta, _: stats.bernoulli.logpmf(y, special.expit(eta)),
    "negbin": lambda y, eta, a: stats.nbinom.logpmf(y, 1 / a, 1 / (1 + a * np.exp(eta))),
    "gamma": lambda y, eta, a: stats.gamma.logpdf(y, 1 / a, scale=a * np.exp(eta)),
    "beta": lambda y, eta, a: stats.beta.logpdf(y, a * special.expit(eta), a * special.expit(-eta)),
}
DRAWS = {
    "binomial": lambda r, eta: r.binomial(1, special.expit(2 * eta - 1)),
    "negbin": lambda r, eta: r.negative_binomial(2, 2 / (2 + np.exp(1 + eta))),
    "gamma": lambda r, eta: r.gamma(3, np.exp(eta) / 3),
    "beta": lambda r, eta: r.beta(12 * special.expit(eta), 12 * special.expit(-eta)),
}


@pytest.mark.parametrize("family", DENSITIES)
def test_groups_of_two_have_the_maximum_of_the_plainly_integrated_likelihood(family):
    r, frame = pairs()
    frame["y"] = DRAWS[family](r, 0.5 + 0.5 * frame.x + frame.u)
    points = np.linspace(-6, 6, 81)

    def cost(at):
        eta = (at[0] + at[1] * frame.x.to_numpy())[:, None] + at[2] * points
        logs = DENSITIES[family](frame.y.to_numpy()[:, None], eta, np.exp(at[3]))
        logs = logs.reshape(-1, 2, len(points)).sum(axis=1) + special.log_softmax(-(points**2) / 2)
        return -special.logsumexp(logs, axis=1).sum()

    res = vard.gam("y ~ x + (1 | g)", frame, family=family, keep="all")
    shapes = {"negbin": "alpha", "beta": "precision"}
    shape = getattr(res.family, shapes[family]) if family in shapes else res.scale
    found = [*res.params, res.variance_components().sd["s(g)"], np.log(shape)]
    best = optimize.minimize(cost, found)
    # The gamma family's dispersion is Pearson's, as it is without groups.
    np.testing.assert_allclose(found, best.x, atol=0.08 if family == "gamma" else 0.01)
    assert res.llf_marginal == pytest.approx(-cost(found), abs=0.05)


@pytest.mark.parametrize(("family", "mean"), [("binomial", special.expit), ("poisson", np.exp)])
def test_the_populations_mean_is_the_integral_over_intercepts_and_slopes(family, mean, tmp_path):
    fit(f"slopes_{family}").save(tmp_path / "model.vard")
    res, new = vard.load(tmp_path / "model.vard"), pd.DataFrame({"x": [-1.0, 0.5]})
    (a, b), rho = res.variance_components().sd[:2], res.variance_components()["corr"].iloc[1]
    linear = res.params["Intercept"] + res.params["x"] * new.x
    sd = np.sqrt(a**2 + 2 * rho * a * b * new.x + (b * new.x) ** 2)
    right = [stats.norm(*each).expect(mean, lb=-30, ub=30) for each in zip(linear, sd, strict=True)]
    np.testing.assert_allclose(res.predict(new, population=True), right, rtol=1e-6)
    np.testing.assert_allclose(res.predict(new, "linear", population=True), linear)
    table = res.get_prediction(new, population=True).summary_frame()
    np.testing.assert_allclose(table["mean"], right, rtol=1e-6)
    difference = res.contrast(new[1:], new[:1], population=True).iloc[0]
    assert difference.estimate == pytest.approx(right[1] - right[0], rel=1e-5)
    assert 0 < difference.se < table.mean_se.sum()


def test_the_interval_of_a_populations_mean_allows_for_the_variance():
    inside = []
    for seed in range(60):
        r, frame = pairs(seed, 60, 5)
        frame["y"] = r.poisson(np.exp(1 + 1.3 * frame.u))
        res = vard.gam("y ~ x + (1 | g)", frame, family="poisson", keep="all")
        ((low, high),) = res.get_prediction({"x": [0.0]}, population=True).conf_int()
        inside.append(low < np.exp(1 + 1.3**2 / 2) < high)
    assert np.mean(inside) > 0.88


def test_few_groups_widen_the_intervals_and_draws_of_a_count_model():
    r, frame = pairs(1, 6, 50)
    frame = frame.assign(arm=frame.g % 2, y=r.poisson(np.exp(1 + 0.3 * frame.x + frame.u)))
    res = vard.gam("y ~ arm + x + (1 | g)", frame, family="poisson", keep="all")
    reach = (res.conf_int()[1] - res.params) / res.bse
    # Four degrees of freedom, and a variance that was divided by six.
    assert reach["arm"] == pytest.approx(stats.t.ppf(0.975, 4) * np.sqrt(6 / 4), rel=0.05)
    assert reach["x"] == pytest.approx(1.96, rel=0.005)
    rows = {"arm": [0, 1, 0], "x": [0.0, 0.0, 1.0]}
    draws = res.sample(rows, 20_000, "linear", exclude="s(g)")
    for name, row in (("arm", 1), ("x", 2)):
        ends = np.quantile(draws[row] - draws[0], [0.025, 0.975])
        assert np.ptp(ends) / 2 / res.bse[name] == pytest.approx(reach[name], rel=0.08)


def test_without_random_effects_there_is_no_table_of_them():
    res = vard.gam("u ~ x", pairs()[1])
    assert res.llf_marginal == res.llf
    with pytest.raises(vard.VardError, match="no random effects"):
        _ = res.random_effects
