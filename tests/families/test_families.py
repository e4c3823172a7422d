import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import assert_same_fit, respond

F, L = sm.families, sm.families.links
FAMILIES = [
    ("gaussian", "gaussian", F.Gaussian()),
    ("binomial", "binomial", F.Binomial()),
    ("poisson", "poisson", F.Poisson()),
    ("gamma", "gamma", F.Gamma(L.Log())),
    ("tweedie", "tweedie", F.Tweedie(var_power=1.5)),
    ("negbin", None, F.NegativeBinomial(alpha=0.5)),
    ("binomial", None, F.Binomial(L.Probit())),
    ("binomial", None, F.Binomial(L.CLogLog())),
    ("gamma", None, F.Gaussian(L.Log())),
    ("gamma", None, F.InverseGaussian(L.Log())),
    ("poisson", None, F.Poisson(L.Sqrt())),
]
LINEAR, KEEP = "y ~ a + b + C(g)", ["a", "b", "C(g)"]


def sample(family, rows=500, seed=0):
    rng = np.random.default_rng(seed)
    f = pd.DataFrame({"a": rng.uniform(10, 14, rows), "b": rng.uniform(-1, 1, rows)})
    f = f.assign(g=rng.choice(list("pqr"), rows), w=rng.integers(1, 5, rows))
    f = f.assign(o=rng.uniform(-0.3, 0.3, rows), noise=rng.normal(size=rows))
    return f.assign(y=respond(family, 0.3 * (f.a - 11) - 0.5 * f.b + 0.4 * (f.g == "q") + f.o, rng))


def aligned(expected, values):
    return values.set_axis(expected.params.index.str.replace("[T.", "[", regex=False))


def assert_matches(res, expected):
    for name in ("params", "bse", "pvalues"):
        theirs = aligned(expected, getattr(expected, name))
        np.testing.assert_allclose(getattr(res, name)[theirs.index], theirs, rtol=1e-4, atol=1e-7)
    assert len(res.params) == len(expected.params)
    assert (res.df_model, res.df_resid) == pytest.approx((expected.df_model, expected.df_resid))


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("extras", [False, True], ids=["plain", "weights and offset"])
@pytest.mark.parametrize(("draw", "name", "family"), FAMILIES)
@pytest.mark.filterwarnings("ignore:With a response of 0 and 1")
def test_kept_linear_terms_match_statsmodels_glm(draw, name, family, extras):
    f = sample(draw)
    theirs = {"var_weights": f.w, "offset": f.o} if extras else {}
    expected = smf.glm(LINEAR, f, family=family, **theirs).fit(tol=1e-12, use_t=name == "gaussian")
    ours = {"weights": "w", "offset": "o"} if extras else {}
    res = vard.gam(LINEAR, f, family=name or family, keep=KEEP, **ours)
    assert_matches(res, expected)
    for figure in ("deviance", "null_deviance", "scale"):
        assert getattr(res, figure) == pytest.approx(getattr(expected, figure), rel=1e-6)
    for per_row in ("fittedvalues", "resid_pearson", "resid_deviance"):
        np.testing.assert_allclose(getattr(res, per_row), getattr(expected, per_row), atol=1e-4)
    if not isinstance(family, F.Gaussian):
        assert (res.llf, res.aic) == pytest.approx((expected.llf, expected.aic), rel=1e-6)


@pytest.mark.parametrize("posterior", ["joint", "meanfield"])
def test_kept_linear_terms_match_statsmodels_wls(posterior):
    f = sample("gaussian")
    expected = smf.wls(LINEAR, f, weights=f.w).fit()
    res = vard.gam(LINEAR, f, keep=KEEP, weights="w", posterior=posterior)
    assert_matches(res, expected)
    for name in ("scale", "rsquared", "rsquared_adj", "llf", "aic", "bic", "nobs"):
        assert getattr(res, name) == pytest.approx(getattr(expected, name))
    order = aligned(expected, expected.params).index
    np.testing.assert_allclose(
        res.cov_params().loc[order, order], expected.cov_params(), atol=1e-10
    )
    np.testing.assert_allclose(res.conf_int(0.1).loc[order], expected.conf_int(0.1))
    theirs = expected.get_prediction(f, weights=f.w).summary_frame(0.1)
    pd.testing.assert_frame_equal(res.get_prediction(f, weights="w").summary_frame(0.1), theirs)


@pytest.mark.parametrize("terms", ["a*b", "a*C(g)", "C(g)*C(w)", "a:C(g)", "C(g, Treatment('q'))"])
def test_kept_interactions_match_ols(terms):
    f = sample("gaussian")
    labels = list(vard.gam(f"y ~ {terms}", f).classification.index)
    res, expected = vard.gam(f"y ~ {terms}", f, keep=labels), smf.ols(f"y ~ {terms}", f).fit()
    np.testing.assert_allclose(sorted(res.params), sorted(expected.params), atol=1e-8)
    np.testing.assert_allclose(sorted(res.bse), sorted(expected.bse))


def test_negative_binomial_dispersion_is_the_maximum_likelihood_one():
    f = sample("negbin")
    expected = smf.negativebinomial(LINEAR, f, offset=f.o).fit(disp=0, method="newton")
    res = vard.gam(LINEAR + " + offset(o)", f, family="negbin", keep=KEEP)
    assert res.family.alpha == pytest.approx(expected.params["alpha"], rel=1e-3)
    assert (res.llf, res.aic) == pytest.approx((expected.llf, expected.aic))


def test_proportions_with_trials_equal_the_trials_one_by_one():
    f = sample("binomial").assign(a=lambda f: f.a.round(), b=lambda f: f.b.round())
    cells = f.groupby(["a", "b", "g"], as_index=False).agg(y=("y", "mean"), n=("y", "size"))
    grouped = vard.gam(LINEAR, cells, family="binomial", weights="n", keep=KEEP)
    single = vard.gam(LINEAR, f, family="binomial", keep=KEEP)
    np.testing.assert_allclose(grouped.params, single.params, rtol=1e-5)
    np.testing.assert_allclose(grouped.bse, single.bse, rtol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "gamma", "tweedie"])
def test_the_scale_of_the_weights_changes_nothing(family):
    f = sample(family)
    fits = [vard.gam("y ~ s(a) + b", f, family=family, weights=f.w * c) for c in (1, 1e6)]
    assert_same_fit(*fits)
    np.testing.assert_allclose(fits[0].bse, fits[1].bse)


def test_an_offset_may_be_in_the_formula_a_column_or_an_array():
    f = sample("poisson")
    first = vard.gam("y ~ s(a) + b + offset(o)", f, family="poisson")
    named = vard.gam("y ~ s(a) + b", f, family="poisson", offset="o")
    array = vard.gam("y ~ s(a) + b", f, family="poisson", offset=f.o.to_numpy())
    for found in (named.predict(f), array.predict(f, offset=f.o), first.predict(f)):
        np.testing.assert_allclose(found, first.fittedvalues)
    with pytest.raises(vard.VardError, match="Pass offset="):
        array.predict(f)


@pytest.mark.parametrize("posterior", ["joint", "meanfield"])
@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "negbin", "tweedie"])
def test_each_family_tells_the_classes_apart(family, alpha, posterior):
    rng = np.random.default_rng(0)
    f = pd.DataFrame(rng.uniform(-1, 1, (2000, 4)), columns=list("abcd"))
    f["y"] = respond(family, np.sin(3 * f.a) + f.b, rng)
    res = vard.gam("y ~ s(.)", f, family=family, alpha=alpha, posterior=posterior)
    assert res.classification.tolist() == ["nonlinear", "linear", "zero", "zero"]
    assert abs(res.params["s(b)"] - 1) < 4 * res.bse["s(b)"]


@pytest.mark.parametrize("options", [{}, {"alpha": "calibrated"}, {"keep": "a"}])
def test_separation_gives_a_finite_fit_and_a_warning(options):
    f = sample("binomial").assign(y=lambda f: f.a > 12)
    with pytest.warns(vard.VardWarning) as caught:
        res = vard.gam("y ~ s(a) + b", f, family="binomial", **options)
    assert any("separation" in str(each.message) for each in caught)
    assert np.isfinite([*res.params, *res.bse]).all()
    assert ((res.fittedvalues > 0.5) == f.y).mean() > 0.98


def test_separation_within_a_level_warns():
    f = sample("binomial").assign(y=lambda f: f.y * (f.g != "r"))
    with pytest.warns(vard.VardWarning, match="separation"):
        assert np.isfinite(vard.gam(LINEAR, f, family="binomial").params).all()


@pytest.mark.parametrize(
    ("family", "value"),
    [("binomial", 2), ("poisson", -1), ("gamma", 0), ("negbin", -3), ("tweedie", -0.5)],
)
def test_a_response_outside_the_range_shows_the_values(family, value):
    f = sample(family).astype({"y": float})
    f.loc[3, "y"] = value
    with pytest.raises(vard.VardError, match=f"in 1 row, with values such as {value}"):
        vard.gam(LINEAR, f, family=family)


@pytest.mark.parametrize("alpha", ["cv", "calibrated", 3.0, 5.0, 9.0])
def test_a_predictor_that_nearly_separates_is_never_dropped(alpha):
    """Whoever spends has a card, and so do a few who do not."""
    rng = np.random.default_rng(0)
    spent = rng.lognormal(0, 1.5, 1300) * (rng.random(1300) < 0.75)
    data = {
        "spent": spent,
        "z": rng.normal(size=1300),
        "y": (spent > 0) | (rng.random(1300) < 0.06),
    }
    with pytest.warns(vard.VardWarning, match="separation"):
        res = vard.gam("y ~ s(spent) + s(z)", data, family="binomial", alpha=alpha)
    assert res.converged
    assert res.rsquared > 0.7


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", ["gamma", "poisson"])
def test_a_very_skewed_predictor_stays(family, seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 2, 1000)
    res = vard.gam("y ~ s(x)", {"x": x, "y": respond(family, 0.6 * np.log(x), rng)}, family=family)
    assert res.converged
    assert res.classification["s(x)"] == "nonlinear"


def test_only_a_gaussian_model_has_prediction_intervals():
    with pytest.raises(vard.VardError, match="Gaussian"):
        vard.gam(LINEAR, sample("poisson"), family="poisson").get_prediction().conf_int(obs=True)


def test_overdispersed_counts_are_pointed_out():
    res = vard.gam(LINEAR, sample("negbin"), family="poisson")
    assert "overdispersion" in res.summary().as_text()


def test_many_binary_rows_are_not_called_separated():
    res = vard.gam("y ~ a + b", sample("binomial", 30_000), family="binomial")
    assert "separation" not in res.summary().as_text()
