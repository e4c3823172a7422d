import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import FORMULA, plain, respond

FAMILIES = {
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}


def sites(rows=300):
    return plain(rows).assign(site=np.arange(rows) * 7 % 25)


def options(cov_type, groups="site"):
    return {"cov_type": cov_type, "cov_kwds": {"groups": groups} if cov_type == "cluster" else None}


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("inference", ["unconditional", "conditional"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster"])
@pytest.mark.parametrize("family", ["gaussian", *FAMILIES])
@pytest.mark.filterwarnings("ignore:With a response of 0 and 1")
def test_with_all_kept_it_is_that_of_statsmodels(family, cov_type, inference):
    frame, formula = sites(), "y ~ x + z + g"
    frame["y"] = respond(family, frame.y / 3 - 1, np.random.default_rng(0))
    if family == "gaussian":
        model = smf.wls(formula, frame, weights=frame.noise)
    else:
        model = smf.glm(formula, frame, family=FAMILIES[family], var_weights=frame.noise)
    expected = model.fit(
        **options(cov_type, frame.site), **({"tol": 1e-13} if family in FAMILIES else {})
    )
    given = {"family": family, "weights": "noise", "inference": inference, **options(cov_type)}
    res = vard.gam(formula, frame, keep="all", **given)
    names = ["Intercept", "g[b]", "g[c]", "x", "z"]
    np.testing.assert_allclose(res.cov_params().loc[names, names], expected.cov_params(), rtol=1e-4)
    np.testing.assert_allclose(res.pvalues[names], expected.pvalues, rtol=1e-3, atol=1e-12)
    np.testing.assert_allclose(res.conf_int(0.1).loc[names], expected.conf_int(0.1), atol=1e-5)
    ours, theirs = (each.get_prediction(frame).se_mean for each in (res, expected))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
    ours, theirs = res.t_test("x = 2 * z + 0.1"), expected.t_test("x = 2 * z + 0.1")
    np.testing.assert_allclose(ours.summary_frame(), theirs.summary_frame(), rtol=1e-3, atol=1e-9)


def test_bands_follow_noise_that_grows():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 2000)
    data = {"x": x, "y": 2 * np.sin(6 * x) + (0.1 + 1.9 * x) * rng.normal(size=2000)}
    usual, robust = (
        vard.gam("y ~ s(x)", data, cov_type=each).partial_effect("s(x)", at=[0.01, 0.99])["se"]
        for each in ("nonrobust", "HC1")
    )
    assert robust[0] < 0.6 * usual[0]
    assert robust[1] > 1.3 * usual[1]


def test_copies_of_rows_in_one_cluster_add_no_certainty():
    frame = plain(200).assign(row=np.arange(200), y=lambda f: f.y + 0.08 * f.noise)
    once = vard.gam(FORMULA, frame, cov_type="HC1")
    copied = vard.gam(FORMULA, pd.concat([frame] * 10), **options("cluster", "row"))
    assert copied.cv["mean"].min() == pytest.approx(once.cv["mean"].min(), rel=0.1)
    assert copied.bse["s(z)"] == pytest.approx(once.bse["s(z)"], rel=0.15)
    ratio = np.log(copied.term_tests() / once.term_tests()).loc["s(noise)"]
    assert (abs(ratio) < 1).all()


@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
def test_dask_and_a_saved_model_agree(cov_type, tmp_path):
    frame, given = sites(), {"keep": "z", **options(cov_type)}
    res = vard.gam(FORMULA, frame, **given)
    res.save(tmp_path / "model", remove_data=True)
    lazy = vard.gam(FORMULA, dd.from_pandas(frame, npartitions=4), **given)
    for other in (lazy, vard.load(tmp_path / "model")):
        assert other.cov_type == cov_type
        np.testing.assert_allclose(other.bse, res.bse, rtol=1e-5)
        np.testing.assert_allclose(other.term_tests(), res.term_tests(), rtol=1e-3)
        np.testing.assert_allclose(*(r.get_prediction(frame).se for r in (other, res)), rtol=1e-5)


def test_few_clusters_make_as_many_folds_and_a_note():
    res = vard.gam(FORMULA, sites().assign(site=lambda f: f.site % 4), **options("cluster"))
    assert "4-fold CV" in res.summary().as_text()
    assert "With only 4 clusters" in res.summary().as_text()
    assert res.stability(2).loc["s(x)", "nonlinear"] == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cov_type": "HC9"}, "HC1"),
        ({"cov_type": "cluster"}, "need both options"),
        ({"cov_kwds": {"groups": "site"}}, "need both options"),
        ({"cov_type": "cluster", "cov_kwds": {"group": "site"}}, "takes 'groups'"),
        (options("cluster", [1] * 300), "at least 2 clusters"),
        (options("cluster", [1, 2]), "300"),
        ({"cov_type": "HC1", "posterior": "meanfield"}, 'needs posterior="joint"'),
    ],
)
def test_bad_options(given, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam(FORMULA, sites(), **given)
