"""What users of mgcv and statsmodels type first works, or is told our spelling."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import assert_same_fit, plain
from vardgam._formula.update import updated

FRAME = plain().assign(site=[f"{at // 15:03}" for at in range(300)], t=np.arange(300) % 15)
FRAME["y"] += np.random.default_rng(1).normal(size=20).repeat(15)


def reloaded(res, folder):
    res.save(folder / "fit.vard")
    return vard.load(folder / "fit.vard")


@pytest.mark.parametrize("term", ["s(x, bs='tp')", "s(x, bs='ps')", "te(x, z, bs='tp')"])
def test_another_basis_stands_in_and_is_named(term):
    res = vard.gam(f"y ~ {term}", FRAME, select=False)
    assert_same_fit(res, vard.gam(f"y ~ {term.partition(', bs')[0]})", FRAME, select=False))
    assert "cubic regression spline" in " ".join(res.summary().as_text().split())


@pytest.mark.parametrize("options", [{}, {"select": False}, {"posterior": "averaged"}])
def test_a_fixed_curve_is_least_squares_on_its_basis(options, tmp_path):
    res = vard.gam("y ~ s(noise, k=6, fx=TRUE)", FRAME, cov_type="nonrobust", **options)
    splines = res._fitted.design.components[0].splines
    inner = splines.low + splines.span * splines.knots[1:-1]  # noqa: F841
    right = smf.ols("y ~ cr(noise, knots=inner) - 1", FRAME).fit()
    np.testing.assert_allclose(reloaded(res, tmp_path).predict(FRAME), right.fittedvalues, 1e-6)
    np.testing.assert_allclose(res.get_prediction().se_mean, right.get_prediction().se_mean, 1e-4)
    assert res.classification.tolist() == ["nonlinear"]
    assert res.df_resid == pytest.approx(294)


@pytest.mark.parametrize(
    ("term", "columns"),
    [
        ("g + s(x, k=4, by=g, fx=True)", 12),
        ("s(x, k=6, bs='cc', fx=True)", 5),
        ("te(x, z, k=4, fx=True)", 16),
        ("s(x, z, k=12, fx=True)", 12),
    ],
)
def test_fixed_terms_spend_all_their_columns_as_in_mgcv(term, columns, tmp_path):
    res = vard.gam(f"y ~ {term}", FRAME, keep="all")
    assert reloaded(res, tmp_path).df_resid == pytest.approx(300 - columns)
    assert res.term_tests().p_value.notna().all()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("t, c(-Inf, 2, 10, Inf)", {"bins": [-np.inf, 2, 10, np.inf]}),
        ("t, [0, 2, 10, 15], right=False", {"bins": [0, 2, 10, 15], "right": False}),
        ("t, breaks=[0, 5, 14], include.lowest=TRUE", {"bins": [-1, 5, 14]}),
        ("t, 3, labels=['low', 'mid', 'high']", {"bins": 3}),
    ],
)
def test_cut_is_that_of_pandas(ours, theirs, tmp_path):
    res = vard.gam(f"y ~ cut({ours})", FRAME, keep="all")
    right = FRAME.y.groupby(pd.cut(FRAME.t, **theirs), observed=True).transform("mean")
    np.testing.assert_allclose(res.fittedvalues, right)
    np.testing.assert_allclose(reloaded(res, tmp_path).predict(FRAME[3:5]), right[3:5])


@pytest.mark.parametrize("link", ["probit", sm.families.links.Probit()])
def test_a_link_on_its_own(link):
    frame = FRAME.assign(y=1 * (FRAME.y > 2))
    right = smf.glm("y ~ z", frame, family=sm.families.Binomial(sm.families.links.Probit())).fit()
    res = vard.gam("y ~ z", frame, family="binomial", link=link, keep="all")
    np.testing.assert_allclose(res.params, right.params, 1e-5)


PICKED = (FRAME.x > 1.5) & (FRAME.g != "a")


@pytest.mark.parametrize(
    "subset",
    [
        "x > 1.5 and g in ['b', 'c']",
        "~((x <= 1.5) | (g == 'a'))",
        PICKED[::-1],
        PICKED.to_numpy(),
        FRAME.index[PICKED],
    ],
)
def test_a_subset_is_the_fit_of_its_rows(subset):
    options = {"ar1": 0.2, "groups": "site", "alpha": "calibrated"}
    res = vard.gam("y ~ s(x) + g", FRAME, subset=subset, weights=FRAME.z.to_numpy(), **options)
    right = vard.gam("y ~ s(x) + g", FRAME[PICKED], weights="z", **options)
    pd.testing.assert_series_equal(res.fittedvalues, right.fittedvalues)


def test_a_subset_of_a_dask_frame():
    frame = pytest.importorskip("dask.dataframe").from_pandas(FRAME, 2)
    found, right = (vard.gam("y ~ x", d, subset="z > 2", keep="all") for d in (frame, FRAME))
    np.testing.assert_allclose(found.params, right.params)


@pytest.mark.parametrize("basis", ["", "xt='cc', ", "xt=list(bs='cc'), "])
def test_random_cycles_join_their_ends(basis, tmp_path):
    angle = 2 * np.pi * FRAME.t / 15 + np.arange(20).repeat(15)
    frame = FRAME.assign(y=np.sin(angle) + 0.3 * FRAME.noise)
    res = vard.gam(f"y ~ s(t, site, bs='fs', {basis}k=7, period=15)", frame, keep="all")
    later = reloaded(res, tmp_path).predict(frame.assign(t=frame.t + 15))
    np.testing.assert_allclose(later, res.fittedvalues)
    assert np.std(later - np.sin(angle)) < 0.15
    assert len(res.variance_components()) == 2


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        ("s(x)", {"method": "REML"}, "select=False"),
        ("s(x)", {"sp": 1}, "fx=True"),
        ("s(x, sp=1)", {}, "fx=True"),
        ("s(x, m=1)", {}, "cubic"),
        ("lag(x)", {}, "shift"),
        ("x", {"link": "logit"}, "between 0 and 1"),
        ("x", {"family": "binomial(link='probit')"}, "link="),
        ("x", {"subset": "z"}, "true or false"),
        ("x", {"subset": "z > 9"}, "no rows"),
        ("cut(x, [2, 3])", {}, "no interval"),
        ("cut(x)", {}, "breaks"),
    ],
)
def test_what_we_lack_is_said(term, options, message):
    with pytest.raises(vard.VardError, match=message) as caught:
        vard.gam(f"y ~ {term}", FRAME, **options)
    assert "Did you mean" not in str(caught.value)


@pytest.mark.parametrize("term", ["leg(x)", "tab(x)", "nose2", "s(x, b=1)"])
def test_no_unrelated_name_is_offered(term):
    with pytest.raises(vard.VardError) as caught:
        vard.gam(f"y ~ {term}", FRAME)
    assert "Did you mean" not in str(caught.value)


@pytest.mark.parametrize(
    ("formula", "family", "advice"),
    [
        ("y ~ x + cluster(site)", "gaussian", 'cov_type="cluster"'),
        ("y ~ pspline(x)", "gaussian", r"Write s\(x\)"),
        ("y ~ x + frailty(site)", "gaussian", r"Write \(1 \| g\)"),
        ("t ~ x | g", "negbin", "hurdle="),
        ("t ~ x", "zinb", "inflation="),
    ],
)
def test_the_spellings_of_survival_and_pscl_are_told_ours(formula, family, advice):
    with pytest.raises(vard.VardError, match=advice):
        vard.gam(formula, FRAME, family=family)


@pytest.mark.parametrize(
    "terms",
    [
        " + ".join(f"s(x{at}, k=5)" for at in range(40)),
        'Q("size (cm) : a") + I(g == "a , b") + `b ( c`',
        "log(x).clip(lower=0) + I(not (x > 1) and g in ['a']) + (1 | g)",
    ],
)
def test_an_update_keeps_the_old_terms_letter_for_letter(terms):
    assert updated(f"y ~ {terms}", ". ~ . + z") == f"y ~ {terms} + z"
