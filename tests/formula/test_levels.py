"""A formula can put levels in order, and a Boolean can stand for two levels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import vardgam as vard
from tests.samples import assert_same_fit, plain

FRAME = plain().assign(f=lambda d: d.noise > 2, one=lambda d: 1 * (d.y > 2))
FRAME["word"] = np.where(FRAME.one, "yes", "no")
FRAME["grade"] = pd.cut(FRAME.y, [-9, 1.8, 2.8, 9], labels=["low", "mid", "high"]).astype(str)
FAST = {"keep": "all", "alpha": 5.0}


@pytest.mark.parametrize(
    "term", ["C(g, levels=['c', 'a', 'b'])", "factor(g, levels=c('c','a','b'))"]
)
def test_levels_are_ordered_as_by_patsy(term, tmp_path):
    vard.gam(f"y ~ {term}", FRAME, keep=term).save(tmp_path / "fit.vard")
    res, right = vard.load(tmp_path / "fit.vard"), smf.ols("y ~ C(g, levels=list('cab'))", FRAME)
    np.testing.assert_allclose(res.params, right.fit().params)
    assert res.partial_effect(term)["x"].tolist() == ["c", "a", "b"]


@pytest.mark.parametrize(
    "response",
    ["factor(word, levels=c('yes', 'no'))", "C(word, Treatment('yes'))", "C(one, levels=[1, 0])"],
)
def test_the_first_level_of_a_binary_response_is_the_failure(response):
    res = vard.gam(f"{response} ~ z", FRAME, family="binomial", **FAST)
    np.testing.assert_allclose(res.params, -smf.logit("one ~ z", FRAME).fit(disp=0).params, 1e-5)


@pytest.mark.parametrize(
    ("response", "family", "order"),
    [
        ("ordered(grade, levels=c('low', 'mid', 'high'))", "ordinal", ["low", "mid", "high"]),
        ("C(grade, Treatment('mid'))", "multinomial", ["mid", "high", "low"]),
    ],
)
def test_a_response_takes_the_order_of_the_formula(response, family, order):
    declared = FRAME.assign(grade=pd.Categorical(FRAME.grade, order))
    found = vard.gam(f"{response} ~ z", FRAME, family=family, **FAST)
    right = vard.gam("grade ~ z", declared, family=family, **FAST)
    pd.testing.assert_series_equal(found.params, right.params)
    assert found.predict(FRAME[:1]).columns.tolist() == order


@pytest.mark.parametrize(
    ("formula", "family", "cause"),
    [
        ("y ~ C(g, levels=['a', 'b'])", "gaussian", "level 'c', which levels= does not list"),
        ("y ~ C(g, levels=['a', 'a'])", "gaussian", "each level once"),
        ("y ~ C(g, levels='a')", "gaussian", "each level once"),
        ("y ~ C(f, levels=[0, 1]) + z:C(f, levels=[1, 0])", "gaussian", "two different lists"),
        ("C(one, levels=[1, 0]) ~ z", "gaussian", "needs numbers"),
        ("C(word, Treatment('Yes')) ~ z", "binomial", "no level 'Yes'"),
        ("factor(word, labels=c('a', 'b')) ~ z", "binomial", "no option 'labels'"),
    ],
)
def test_an_order_that_cannot_be_followed_is_refused(formula, family, cause):
    with pytest.raises(vard.VardError, match=cause):
        vard.gam(formula, FRAME, family=family)


def test_a_boolean_by_gives_both_of_its_values_a_curve():
    found, right = (vard.gam(f"y ~ f + s(x, by={by})", FRAME) for by in ("f", "C(f)"))
    assert_same_fit(found, right)
    assert found.classification["s(x):f[False]"] == "nonlinear"


def test_a_boolean_by_may_have_a_constant_variable_on_one_side():
    frame = FRAME.assign(dose=FRAME.x * FRAME.f)
    res = vard.gam("y ~ f + s(dose, by=f)", frame)
    assert res.classification[["s(dose):f[False]", "s(dose):f[True]"]].tolist() == [
        "zero",
        "nonlinear",
    ]


def test_beside_the_curve_of_all_rows_a_boolean_by_is_one_difference():
    res = vard.gam("y ~ s(x) + s(x, by=f)", FRAME, alpha=5.0)
    assert res.classification.index.tolist() == ["s(x)", "s(x):f"]
    with pytest.raises(vard.VardError, match="The model has no such term"):
        res.plot_by("s(x):f")


@pytest.mark.parametrize(("terms", "is_noted"), [("", True), ("s(x) + ", False)])
def test_a_number_that_switches_the_only_curve_off_is_noted(terms, is_noted):
    res = vard.gam(f"y ~ {terms}s(x, by=on)", FRAME.assign(on=1 * FRAME.f), alpha=5.0)
    assert ("write by=C(on)" in " ".join(res.summary().as_text().split())) == is_noted


@pytest.mark.parametrize("values", [[False, True], [1, 2]])
def test_the_difference_of_two_curves_includes_a_line_in_their_by(values):
    frame = FRAME.assign(f=np.where(FRAME.f, *values[::-1]), y=FRAME.y + 3 * FRAME.f)
    res = vard.gam("y ~ f + s(x, by=C(f))", frame, alpha=5.0)
    x, drawn = res.plot_by("s(x):f").axes[1].lines[-1].get_data()
    low, high = (res.predict({"x": x, "f": each}) for each in values)
    np.testing.assert_allclose(drawn, high - low)
