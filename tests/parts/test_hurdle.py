import inspect
import json
import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import vardgam as vard
from vardgam._families.truncated import TruncatedNegativeBinomial, TruncatedPoisson

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
FITS = json.loads((REFERENCE / "hurdle.json").read_text())
QUICK = {"family": "poisson", "hurdle": "~ z + x", "folds": 3}


def table(rows=600, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 3)), columns=["x", "z", "noise"])
    mean = np.exp(0.7 + np.sin(3 * frame.x))
    size = stats.poisson.ppf(rng.uniform(np.exp(-mean), 1), mean)
    return frame.assign(
        y=size * (rng.random(rows) < special.expit(0.5 + 2 * frame.z)),
        g=rng.integers(0, 25, rows),
        w=rng.integers(1, 4, rows),
    )


DATA = table()


@pytest.fixture(scope="module")
def res():
    return vard.gam("y ~ s(x) + noise", DATA, family="poisson", hurdle="~ s(z) + noise")


@pytest.mark.parametrize("fit", FITS, ids=lambda fit: f"{fit['family']}: {fit['formula']}")
def test_with_all_kept_it_is_pscls(fit):
    rows = pd.read_csv(REFERENCE / f"{fit['data']}.csv")
    options = {name: fit[name] or None for name in ("family", "hurdle", "weights")}
    res = vard.gam(fit["formula"], rows, keep="all", **options)
    for label, part in res.parts.items():
        names = part.params.index.str.replace(r"\[(T\.)?|\]", "", regex=True)
        names = names.str.replace("Intercept", "(Intercept)")
        estimate, se = (pd.Series(fit[key][label])[names] for key in ("estimate", "se"))
        np.testing.assert_allclose(res.params[label], estimate, rtol=0.005)
        np.testing.assert_allclose(res.bse[label], se, rtol=0.02)
    assert res.family.alpha == pytest.approx(fit["shape"], rel=0.005)
    assert (res.llf, res.aic) == pytest.approx((fit["logLik"], fit["AIC"]), abs=0.01)
    np.testing.assert_allclose(res.fittedvalues[:5], fit["mean"], rtol=1e-3)
    np.testing.assert_allclose(res.predict(rows[:5], "prob-zero"), fit["zero"], rtol=1e-3)
    np.testing.assert_allclose(res.resid_pearson[:5], fit["pearson"], rtol=2e-3)
    assert res.get_prediction(rows[:1], "mean-nonzero").se[0] == pytest.approx(
        fit["nonzero_se"], 0.02
    )


@pytest.mark.parametrize("shape", [0, 1e-6, 0.4, 30])
@pytest.mark.parametrize("mean", [1e-3, 0.8, 40])
def test_the_truncated_laws_are_scipys_without_their_zeros(shape, mean):
    family = TruncatedNegativeBinomial(shape=shape) if shape else TruncatedPoisson()
    law = stats.nbinom(1 / shape, 1 / (1 + shape * mean)) if shape else stats.poisson(mean)
    y, at = np.arange(1.0, 40_000), np.array([mean])
    chance = law.pmf(y) / law.sf(0)
    np.testing.assert_allclose(np.exp(family.log_chances(y, at))[:50], chance[:50], 1e-5, 1e-300)
    np.testing.assert_allclose(1 - family.above(y[:9], at), chance.cumsum()[:9], 1e-5, 1e-12)
    assert family.expected(at) == pytest.approx(expected := chance @ y, rel=1e-6)
    assert family.variance(at) == pytest.approx(variance := chance @ (y - expected) ** 2, rel=1e-4)
    drawn = family.draw(np.random.default_rng(0), np.full(40_000, mean), np.ones(1))
    assert abs(drawn.mean() - expected) < 4 * np.sqrt(variance / len(drawn))
    assert np.mean(drawn == 1) == pytest.approx(chance[0], abs=0.01)
    for count in (1.0, 2.0, 900.0):
        grid = np.exp(np.linspace(-20, 12, 8_000))
        best = family.log_chances(np.full(len(grid), count), grid).max()
        own = family.log_chances(np.array([count]), at)
        assert family.unit_deviance(np.array([count]), at) == pytest.approx(
            2 * (best - own), abs=0.01
        )


def test_each_part_has_its_own_verdicts(res):
    assert res.classification.to_dict() == {
        ("zero", "s(z)"): "linear",
        ("zero", "noise"): "zero",
        ("count", "s(x)"): "nonlinear",
        ("count", "noise"): "zero",
    }
    assert (res.nobs, res.parts["count"].nobs) == (len(DATA), (DATA.y > 0).sum())
    assert res.llf == pytest.approx(sum(each.llf for each in res.parts.values()))
    assert res.model.exog_names == list(res.params.index)
    alone = vard.gam("I(y > 0) ~ s(z) + noise", DATA, family="binomial")
    pd.testing.assert_series_equal(res.params["zero"], alone.params)


def test_errors_are_those_of_the_delta_method():
    res = vard.gam("y ~ x", DATA, keep="all", **QUICK)
    a, b = DATA[:3], DATA[:3].assign(x=0.9)

    def mean(coef, rows):
        odds, size = (
            sum(value * rows.get(name, 1.0) for name, value in coef[part].items())
            for part in ("zero", "count")
        )
        return special.expit(odds) * np.exp(size) / -np.expm1(-np.exp(size))

    def error(function):
        steps = 1e-6 * np.eye(len(res.params))
        slopes = np.array([function(res.params + e) - function(res.params) for e in steps]) / 1e-6
        blocks = [each.cov_params().to_numpy() for each in res.parts.values()]
        pieces = np.split(slopes.reshape(len(steps), -1), [len(blocks[0])])
        return np.sqrt(
            sum(np.sum(s * (c @ s), axis=0) for s, c in zip(pieces, blocks, strict=True))
        )

    se = error(lambda coef: mean(coef, a))
    np.testing.assert_allclose(res.get_prediction(a).se_mean, se, rtol=1e-4)
    np.testing.assert_allclose(res.sample(a, 4000).std(axis=1), se, rtol=0.06)
    gap = error(lambda coef: mean(coef, a) - mean(coef, b))
    np.testing.assert_allclose(res.contrast(a, b)["se"], gap, rtol=1e-4)
    average = error(lambda coef: np.mean(mean(coef, a) - mean(coef, b)))
    np.testing.assert_allclose(res.contrast(a, b, average=True)["se"], average, rtol=1e-4)
    np.testing.assert_allclose(res.sample(a, 20_000, "response").mean(axis=1), res.predict(a), 0.05)


def test_a_row_that_one_part_cannot_predict_is_blank(res):
    new = DATA[:4].assign(x=[np.nan, 0, 0, 0], z=[0, np.nan, 0, 0.5])
    for found in (res.predict(new), res.get_prediction(new).se, res.contrast(new, new[3:])["se"]):
        assert found.isna().tolist() == [True, True, False, False]
    assert res.predict(new)[3] == res.predict(new[3:])[3]
    assert res.predict(new.drop(columns="z"), exclude="s(z)").notna().sum() == 3
    assert res.get_prediction(new[:0]).summary_frame().empty
    lazy = dd.from_pandas(DATA, 3)
    np.testing.assert_allclose(res.predict(lazy).compute(), res.fittedvalues)
    np.testing.assert_allclose(res.get_prediction(lazy).se.compute(), res.get_prediction().se)


def test_both_parts_use_the_same_rows():
    gaps = DATA.assign(z=DATA.z.mask(DATA.index < 9), noise=DATA.noise.mask(DATA.index > 589))
    offset = np.where(DATA.index == 50, np.nan, DATA.w / 9)
    res = vard.gam("y ~ x + noise", gaps, offset=offset, subset="g > 0", keep="all", **QUICK)
    rows = gaps.assign(o=offset).dropna().query("g > 0")
    plain = vard.gam("y ~ x + noise + offset(o)", rows, keep="all", **QUICK)
    np.testing.assert_allclose(res.params, plain.params, rtol=1e-6)
    pd.testing.assert_series_equal(res.resid, plain.resid)
    np.testing.assert_allclose(res.predict(rows, offset="o"), plain.fittedvalues, rtol=1e-6)


def test_frequency_weights_are_repeated_rows():
    res = vard.gam("y ~ s(x)", DATA, freq_weights="w", **QUICK)
    plain = vard.gam("y ~ s(x)", DATA.loc[DATA.index.repeat(DATA.w)], **QUICK)
    np.testing.assert_allclose(res.bse, plain.bse, rtol=1e-6)
    assert res.resid.index.equals(DATA.index) and res.llf == pytest.approx(plain.llf)
    assert res.parts["count"].resid.index.equals(DATA.index[DATA.y > 0])


def test_clustered_errors_count_the_clusters_with_counts():
    rows = DATA.assign(y=DATA.y * (DATA.g > 4))
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}
    res = vard.gam("y ~ x", rows, keep="all", **QUICK, **options)
    positive = rows[rows.y > 0]
    theirs = sm.TruncatedLFPoisson(positive.y, sm.add_constant(positive.x))
    theirs = theirs.fit(disp=0, cov_type="cluster", cov_kwds={"groups": positive.g})
    np.testing.assert_allclose(res.bse["count"], theirs.bse, rtol=0.005)
    assert "20 clusters" in res.parts["count"].summary().as_text()


def test_keep_finds_its_term_in_either_part():
    res = vard.gam("y ~ s(x) + noise", DATA, keep=["noise", "z"], **QUICK)
    assert res.term_table()["r2_linear"].eq(np.inf).tolist() == [True, False, False, True]
    with pytest.raises(vard.VardError, match=r"no term to keep named 'w'.*other part"):
        vard.gam("y ~ s(x)", DATA, keep="w", **QUICK)


def test_the_count_part_is_extrapolated_to_where_all_are_zeros():
    rows = DATA.assign(y=DATA.y * (DATA.x < 0.3))
    res = vard.gam("y ~ s(x)", rows, **QUICK)
    beyond = np.sum(~rows.x.between(*rows.x[rows.y > 0].agg(["min", "max"])))
    assert res.parts["count"].partial_effect("s(x)")["x"].max() < 0.3
    assert res.get_prediction(rows, "linear").se.max() < 20
    said = f"extrapolated where all counts are 0, at the ends of the range of x ({beyond} rows)"
    assert said in " ".join(res.summary().as_text().split())


@pytest.mark.filterwarnings("error")
def test_only_rows_beyond_all_fitted_ones_are_warned_of():
    rows = DATA.assign(y=DATA.y * (DATA.x < DATA.x.max()))
    saved = pickle.loads(pickle.dumps(vard.gam("y ~ s(x)", rows, **QUICK)))
    for res in (saved, vard.gam("y ~ s(x)", rows, **QUICK | {"hurdle": "~ z"})):
        assert np.isfinite(res.predict(rows)).all() and "extrapolated" not in str(res.summary())
        with pytest.warns(vard.VardWarning, match=r"outside the fitted range of x \(1 row\)"):
            res.predict(rows[:2].assign(x=[0, 1.01]))


def test_counts_of_the_right_law_are_not_called_overdispersed():
    rng, mean = np.random.default_rng(0), np.exp(1 + np.tile(DATA.x, 4) / 2)
    rows = pd.concat([DATA] * 4).assign(y=rng.negative_binomial(2, 2 / (2 + mean)))
    res = vard.gam("y ~ s(x)", rows, **QUICK | {"family": "negbin"})
    assert res.parts["count"].cov_type == "nonrobust"
    assert res.family.alpha == pytest.approx(0.5, rel=0.2)


def test_a_level_with_only_zeros_can_be_predicted():
    rows = DATA.assign(
        f=np.where((DATA.y == 0) & (DATA.g < 5), "none", np.where(DATA.g % 2, "a", "b"))
    )
    res = vard.gam("y ~ x + f", rows, **QUICK)
    assert np.isfinite(res.get_prediction(rows).summary_frame()).all(axis=None)
    assert "in the count part: f[none]" in " ".join(str(res.summary()).split())


@pytest.mark.filterwarnings("ignore::vardgam.errors.VardWarning")
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("s(x) + (1 | g)", {"family": "negbin"}),
        ("s(x)", {"posterior": "averaged", "weights": "w"}),
        ("s(x)", {"sampling_weights": "w", "family": "negbin"}),
        ("1", {"hurdle": "~ 1", "folds": "w"}),
    ],
)
def test_every_member_answers_or_points_to_the_parts(terms, options, tmp_path):
    res = vard.gam(f"y ~ {terms}", DATA, **QUICK | options)
    res.save(tmp_path / "whole.vard")
    res.save(tmp_path / "bare.vard", remove_data=True)
    for other in (*map(vard.load, tmp_path.glob("*.vard")), pickle.loads(pickle.dumps(res))):
        assert isinstance(other, vard.GAMResults) and str(other.summary()) == str(res.summary())
        found, expected = (each.get_prediction(DATA[:5]).summary_frame() for each in (other, res))
        pd.testing.assert_frame_equal(found, expected)
    assert res.converged and np.isfinite([*res.bse, *res.resid_pearson, res.bic]).all()
    for name in (name for name in dir(vard.GAMResults) if not name.startswith("_")):
        try:
            getattr(res, name)
        except vard.VardError as error:
            assert f"res.parts['count'].{name}" in str(error)
            assert inspect.getattr_static(res.parts["count"], name)
    res.remove_data()
    with pytest.raises(vard.VardError, match="remove_data"):
        _ = res.resid


def test_the_summary_plots_and_report_have_both_parts(res, tmp_path):
    summary = res.summary()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert text.index("Binomial") < text.index("Truncated Poisson")
    assert summary.as_frames()["model"].loc["Zeros", "value"] == (DATA.y == 0).sum()
    titles = [ax.get_title("left") or ax.get_title() for ax in res.plot().axes]
    assert [each.split(":")[0] for each in titles] == ["zero", "count"]
    assert set(res.partial_effect("noise").index.get_level_values("part")) == {"zero", "count"}
    residuals = res.plot_diagnostics().axes[0].collections[-1].get_offsets()[:, 1]
    assert stats.kstest(residuals, "norm").pvalue > 0.01
    res.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 4


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (DATA.y + 1, {}, "has no zeros"),
        (DATA.y * 0, {}, "is 0 in every row"),
        (DATA.y.clip(0, 1), {}, "never above 1"),
        (DATA.y / 2, {}, "not a whole number"),
        (DATA.y - 1, {}, "0 or above"),
        (3 * (DATA.index < 2), {}, "above 0 in only 2 rows"),
        (DATA.y, {"family": "gamma"}, 'needs family="poisson" or "negbin"'),
        (DATA.y, {"link": "sqrt"}, "need the log link"),
        (DATA.y, {"hurdle": True}, "terms with no response"),
        (DATA.y, {"hurdle": "y ~ z"}, "terms with no response"),
        (DATA.y, {"hurdle": "~ y"}, "In hurdle: The response y is also a predictor"),
        (DATA.y, {"hurdle": "~ z | g"}, "cannot absorb"),
        (DATA.y, {"inflation": "~ z"}, "two models at once"),
    ],
)
def test_bad_input_names_its_cause(y, options, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam("y ~ x", DATA.assign(y=y), **QUICK | options)


def test_dask_is_refused_by_name():
    with pytest.raises(vard.VardError, match=r"hurdle model.*Dask"):
        vard.gam("y ~ x", dd.from_pandas(DATA, 2), **QUICK)


def test_a_count_model_that_misses_the_zeros_says_so():
    def summary(y):
        res = vard.gam("y ~ s(x)", DATA.assign(y=y), family="poisson", alpha="calibrated")
        return " ".join(res.summary().as_text().split())

    counts = np.random.default_rng(1).poisson(np.exp(DATA.x))
    assert "hurdle=" not in summary(counts)
    assert "hurdle=" in (text := summary(DATA.y)) and "inflation=" in text
    few = summary(np.where((counts == 0) & (DATA.z > -0.5), 1, counts))
    assert "hurdle=" in few and "inflation=" not in few


def test_zeros_that_a_negative_binomials_shape_absorbs_are_noticed_too():
    rng, mean = np.random.default_rng(0), np.exp(1 + np.tile(DATA.x, 3))
    counts = rng.negative_binomial(2, 2 / (2 + mean))
    for y in (counts, counts * (rng.random(len(mean)) > 0.3)):
        res = vard.gam("y ~ x", pd.concat([DATA] * 3).assign(y=y), family="negbin", keep="all")
        assert ("inflation=" in res.summary().as_text()) == (y is not counts)
