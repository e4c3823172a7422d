"""Ratios, marginal effects and joint tests, against statsmodels and R's marginaleffects."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import FORMULA, plain, respond
from vardgam._results.tables import joint_test

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
STORED = json.loads((REFERENCE / "marginaleffects.json").read_text())
FRAME = plain()
BINARY = FRAME.assign(y=respond("binomial", FRAME.y - 2, np.random.default_rng(0)))


@pytest.mark.parametrize("stored", STORED, ids=lambda each: each["family"])
def test_averages_are_those_of_marginaleffects(stored):
    frame = pd.read_csv(REFERENCE / "bioChemists.csv")
    res = vard.gam(stored["formula"], frame, family=stored["family"], keep="all")
    tables = {"overall": res.marginal_effects(), "by_mar": res.marginal_effects(None, "mar", "phd")}
    for name, found in tables.items():
        found = found.rename(lambda label: label.partition("[")[0]).sort_index()
        expected = pd.DataFrame(stored[name])
        np.testing.assert_allclose(found["estimate"], expected["estimate"], 1e-3)
        np.testing.assert_allclose(found["se"], expected["std.error"], 2e-3)
    sexes = frame.assign(fem="Women"), frame.assign(fem="Men")
    found = res.contrast(*sexes, average=True, ratio=True, weights="phd")
    expected = pd.DataFrame(stored["log_ratio"])[["estimate", "conf.low", "conf.high"]]
    np.testing.assert_allclose(found[["estimate", "lower", "upper"]], np.exp(expected), 1e-4)


def test_marginal_effects_are_those_of_statsmodels(tmp_path):
    frame = BINARY.assign(t=1.0 * (FRAME.g == "b"))
    res = vard.gam("y ~ t + z + x", frame, family="binomial", keep="all")
    expected = smf.logit("y ~ t + z + x", frame).fit(disp=0).get_margeff(dummy=True)
    res.save(tmp_path / "model.vard")
    for found in (
        res.marginal_effects(),
        vard.load(tmp_path / "model.vard").marginal_effects(frame),
    ):
        np.testing.assert_allclose(found["estimate"], expected.margeff, 1e-5)
        np.testing.assert_allclose(found["se"], expected.margeff_se, 1e-4)


@pytest.mark.filterwarnings("ignore:New values lie outside")
@pytest.mark.parametrize("terms", ["s(log(x)) + s(z, by=g) + g", "te(x, z) + x:g + s(w)"])
def test_a_marginal_effect_is_the_average_contrast_of_a_small_step(terms):
    frame = BINARY.assign(w=np.random.default_rng(1).normal(size=len(BINARY)))
    res = vard.gam(f"y ~ {terms}", frame, family="binomial", select=False)
    found = res.marginal_effects()
    for name in "xz":
        sides = (frame.assign(**{name: frame[name] + step}) for step in (5e-6, -5e-6))
        expected = res.contrast(*sides, average=True)[["estimate", "se"]].iloc[0] / 1e-5
        np.testing.assert_allclose(found.loc[name, ["estimate", "se"]], expected, 2e-3)


def test_a_variable_whose_terms_were_dropped_has_no_effect_but_an_error():
    frame = FRAME.assign(w=np.random.default_rng(1).normal(size=len(FRAME)))
    found = vard.gam(FORMULA + " + s(w)", frame).marginal_effects().loc["w"]
    assert found["estimate"] == 0
    assert found["lower"] < 0 < found["upper"]


def test_ratios_of_levels_and_slopes_are_exponentials_of_statsmodels():
    res = vard.gam("y ~ z + g", BINARY, family="binomial", keep="all")
    expected = smf.glm("y ~ z + C(g, Treatment('b'))", BINARY, family=sm.families.Binomial()).fit()
    ends = np.exp(expected.conf_int().to_numpy())
    found = res.partial_effect("g", scale="ratio", reference="b")
    np.testing.assert_allclose(found[["lower", "upper"]], [ends[1], [1, 1], ends[2]], 1e-5)
    found = res.partial_effect("z", at=[1.25], scale="ratio", reference=0.25)
    np.testing.assert_allclose(found[["lower", "upper"]], ends[3:], 1e-5)
    text = str(res.summary(exponentiate=True))
    assert "odds ratio" in text.lower()
    assert f"{np.exp(expected.params['z']):.3f}"[:-1] in text
    table = res.summary(exponentiate=True).as_frames()["coefficients"]
    assert "coef" not in table
    assert '"coefficient","ratio","se"' in res.summary(exponentiate=True).as_csv()
    assert table.loc["z", "ratio"] == pytest.approx(np.exp(expected.params["z"]), rel=1e-5)


def test_the_band_of_a_ratio_closes_at_the_reference_on_a_log_axis():
    res = vard.gam(FORMULA, BINARY, family="binomial")
    found = res.partial_effect("s(x)", at=[2.0, 2.5], scale="ratio", reference=2.0)
    np.testing.assert_allclose(found[["effect", "lower", "upper"]].iloc[0], 1, atol=1e-6)
    expected = res.contrast({"x": [2.5]}, {"x": [2.0]}, which="linear")
    np.testing.assert_allclose(
        found[["effect", "lower", "upper"]][1:], np.exp(expected[["estimate", "lower", "upper"]])
    )
    assert res.plot_partial("s(x)", scale="ratio", reference=2.0).axes[0].get_yscale() == "log"
    with pytest.raises(vard.VardError, match="no ratio"):
        vard.gam(FORMULA, FRAME).summary(exponentiate=True)


def test_a_contrast_of_means_needs_every_column_unless_the_link_is_the_identity():
    with pytest.raises(vard.VardError):
        vard.gam(FORMULA, BINARY, family="binomial").contrast({"x": [2.5]}, {"x": [2.0]})
    res = vard.gam(FORMULA, FRAME)
    pd.testing.assert_frame_equal(
        res.contrast({"x": [2.5]}, {"x": [2.0]}),
        res.contrast(FRAME[:1].assign(x=2.5), FRAME[:1].assign(x=2.0)),
    )


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_a_joint_test_is_the_f_test_of_statsmodels(cov_type):
    r = np.random.default_rng(2)
    frame = FRAME.assign(w=r.normal(size=300), y=0.1 * FRAME.z + r.normal(size=300))
    res = vard.gam("y ~ g + z + w", frame, keep="all", cov_type=cov_type)
    ols = smf.ols("y ~ g + z + w", frame).fit(cov_type=cov_type, use_t=cov_type == "nonrobust")
    for asked, rows in ((["g", "z"], [1, 2, 3]), ("z = 0, w = 0", [3, 4])):
        found, expected = res.wald_test(asked), ols.f_test(np.eye(5)[rows])
        assert found.fvalue == pytest.approx(expected.fvalue)
        assert found.pvalue == pytest.approx(expected.pvalue, rel=0.02)
        assert found.df_num == len(rows)


def test_a_joint_test_finds_two_copies_that_hide_each_other():
    r = np.random.default_rng(0)
    frame = FRAME.assign(w=FRAME.z + 0.01 * r.normal(size=300), y=FRAME.z + r.normal(size=300))
    res = vard.gam("y ~ s(x) + s(z) + s(w)", frame)
    assert res.wald_test(["s(z)", "s(w)"]).pvalue < 0.05 < res.term_tests()["p_value"].min()
    assert res.wald_test("s(x)").pvalue > 0.05
    assert res.wald_test("s(x)").pvalue == pytest.approx(res.term_tests()["p_value"]["s(x)"])


@pytest.mark.parametrize("equation", ["C(g)[b] = C(g)[c]", "z = log(x)"])
def test_an_equation_may_end_in_a_name_with_brackets(equation):
    res = vard.gam("y ~ C(g) + z + log(x)", FRAME, keep="all", alpha=5.0)
    assert res.wald_test(equation).fvalue == pytest.approx(res.t_test(equation).tvalue.item() ** 2)


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}, {"keep": ["s(z)", "s(w)"]}])
def test_the_joint_test_of_two_copies_is_as_strong_as_least_squares(options):
    r = np.random.default_rng(0)
    frame = FRAME.assign(w=FRAME.z + 0.01 * r.normal(size=300), y=FRAME.z + r.normal(size=300))
    res = vard.gam("y ~ s(x) + s(z) + s(w)", frame, **options)
    found = joint_test._combined(res._coefficients, ["s(z)", "s(w)"])
    expected = smf.ols("y ~ x + z + w", frame).fit().f_test("z = 0, w = 0").fvalue
    assert found.fvalue == pytest.approx(expected, rel=0.2)
    assert res.wald_test(["s(z)", "s(w)"]).pvalue == found.pvalue < 1e-10
    bent = vard.gam("y ~ s(z) + s(w)", frame.assign(y=frame.y - frame.z + 0.4 * frame.z**2))
    assert bent.wald_test(["s(z)", "s(w)"]).pvalue < 1e-6


def test_a_robust_joint_test_of_selected_terms_is_hotellings():
    r = np.random.default_rng(0)
    frame = FRAME.assign(w=r.normal(size=300), y=FRAME.z + FRAME.x + r.normal(size=300))
    res = vard.gam("y ~ x + z + w", frame, cov_type="HC3")
    found, df = joint_test._combined(res._coefficients, ["x", "z", "w"]), res.df_resid / 4
    wald = smf.ols("y ~ x + z + w", frame).fit(cov_type="HC3").f_test(np.eye(4)[1:]).fvalue
    assert found.df_denom == pytest.approx(df - 2)
    assert found.fvalue == pytest.approx(wald * (df - 2) / df, rel=0.015)


def test_a_joint_test_gives_no_statistic_beside_a_p_value_that_is_not_its_own():
    found = vard.gam("y ~ s(x) + s(z)", FRAME.assign(y=FRAME.y[::-1].to_numpy())).wald_test(
        ["s(x)", "s(z)"]
    )
    assert np.isnan(found.fvalue) and 0 < found.pvalue < 1


def test_marginal_effects_on_several_chances_are_those_of_statsmodels():
    r = np.random.default_rng(0)
    frame = FRAME.assign(
        t=1.0 * (FRAME.g == "b"), y=np.digitize(FRAME.z + r.normal(size=300), [0, 1])
    )
    res = vard.gam("y ~ t + z", frame, family="multinomial", keep="all")
    expected = smf.mnlogit("y ~ t + z", frame).fit(disp=0).get_margeff()
    found = res.marginal_effects().loc["z"]
    np.testing.assert_allclose(found["estimate"], expected.margeff[1], atol=1e-4)
    np.testing.assert_allclose(found["se"], expected.margeff_se[1], 1e-2)
    ordered = res.update(". ~ g + z", family="ordinal")
    step = ordered.predict(frame.assign(g="c")) - ordered.predict(frame.assign(g="a"))
    found = ordered.marginal_effects(by="t").loc["g[c]"]
    np.testing.assert_allclose(found["estimate"], step.groupby(frame.t).mean().stack())


@pytest.mark.parametrize("family", ["ordinal", "multinomial"])
def test_every_model_averages_the_same_changes(family):
    """A flag steps from false to true, and a row with a gap is left out."""
    formula, new = "y ~ log(x) + I(z > 0) + g", BINARY.assign(x=BINARY.x.mask(BINARY.index < 50))
    frame = BINARY.assign(y=np.where(np.arange(300) % 7 == 0, 2, BINARY.y))
    expected = vard.gam(formula, BINARY, family="binomial", keep="all").marginal_effects(new)
    res = vard.gam(formula, frame, family=family, keep="all")
    found = res.marginal_effects(new)["estimate"]
    assert list(found.index.unique("variable")) == list(expected.index)
    step = res.predict(new.assign(z=1.0)) - res.predict(new.assign(z=-1.0))
    np.testing.assert_allclose(found[expected.index[1]], step.mean())
    slope = res.predict(new.assign(x=new.x + 1e-7)) - res.predict(new)
    np.testing.assert_allclose(found["x"], slope.mean() / 1e-7, 1e-4)


def test_a_hurdle_model_has_ratios_of_its_whole_mean_and_of_each_part():
    frame = FRAME.assign(y=respond("poisson", FRAME.z / 2, np.random.default_rng(0)))
    res = vard.gam("y ~ z + g", frame, family="poisson", hurdle="~ z", keep="all")
    a, b = frame.assign(z=1.0), frame.assign(z=0.0)
    found = res.contrast(a, b, average=True, ratio=True, weights="x")["estimate"].item()
    assert found == pytest.approx((frame.x @ res.predict(a)) / (frame.x @ res.predict(b)))
    assert "odds ratio" in str(res.summary(exponentiate=True)).lower()
    assert list(res.marginal_effects().index) == ["z", "g[b]", "g[c]"]
    assert res.plot(scale="ratio", reference={"g": "b"}).axes[0].get_yscale() == "log"


def test_frequency_weights_average_as_repeated_rows():
    frame = BINARY.assign(n=1 + np.arange(300) % 3)
    found = vard.gam("y ~ log(x) + z", frame, family="binomial", keep="all", freq_weights="n")
    expected = found.update(data=frame.loc[frame.index.repeat(frame.n)], freq_weights=None)
    pd.testing.assert_frame_equal(found.marginal_effects(by="g"), expected.marginal_effects(by="g"))


def test_a_quasi_poisson_model_of_counts_with_zeros_gets_no_note_on_them():
    frame = FRAME.assign(y=respond("poisson", FRAME.z, np.random.default_rng(0)) * (FRAME.g != "a"))
    assert "hurdle" not in str(vard.gam("y ~ z", frame, family="quasipoisson").summary())


def test_the_slope_of_a_curve_in_a_discrete_variable_is_between_its_neighbours():
    r, x = np.random.default_rng(0), np.tile([0.0, 1.0, 1.0, 3.0], 50)
    res = vard.gam("y ~ s(x)", {"x": x, "y": np.sin(2 * x) + 0.1 * r.normal(size=200)})
    a, b, c = res.predict({"x": [0.0, 1.0, 3.0]})
    expected = np.mean([b - a, (c - a) / 3, (c - a) / 3, (c - b) / 2])
    assert res.marginal_effects()["estimate"].item() == pytest.approx(expected)


def test_the_effect_on_the_treated_is_still_the_step_from_0_to_1():
    frame = BINARY.assign(t=1.0 * (FRAME.g == "b"))
    res, treated = vard.gam("y ~ t + z", frame, family="binomial", keep="all"), frame[frame.t == 1]
    expected = (res.predict(treated) - res.predict(treated.assign(t=0.0))).mean()
    assert res.marginal_effects(treated).loc["t", "estimate"] == pytest.approx(expected)
