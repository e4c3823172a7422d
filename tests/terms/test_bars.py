"""Each side of a bar is a formula, and factors may be slopes, as in lme4."""

import json
import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.samples import quietly

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
LMER = json.loads((REFERENCE / "bars.json").read_text(encoding="utf-8"))
FRAME = pd.read_csv(REFERENCE / "bars.csv")


def fit(terms, frame=FRAME, **options):
    with quietly():
        return vard.gam(f"y ~ x + z + {terms}", frame, **{"keep": "all"} | options)


def labels(terms, frame=FRAME):
    with quietly():
        return list(vard.gam(f"y ~ {terms}", frame[:240], keep="all").classification.index)


@pytest.mark.parametrize("bar", LMER)
def test_it_is_lmer(bar):
    res, expected = fit(bar), LMER[bar]
    np.testing.assert_allclose(res.params, list(expected["estimate"].values()), atol=2e-3)
    np.testing.assert_allclose(res.bse, list(expected["se"].values()), rtol=5e-3)
    np.testing.assert_allclose(res.fittedvalues[:5], expected["fitted"], atol=5e-3)
    *found, sigma = res.variance_components()["sd"]
    sd = [each["sd"] for each in expected["sd"]]
    if len({each["group"] for each in expected["sd"]}) > 1:  # lme4 has an order of its own
        found, sd = sorted(found), sorted(sd)
    np.testing.assert_allclose([*found, sigma], [*sd, expected["sigma"]], rtol=5e-3)


@pytest.mark.parametrize(
    ("bar", "expected"),
    [
        ("(x*z | g)", "s(g); s(x, g); s(z, g); s(x, z, g)"),
        ("((x + z) | g)", "s(g); s(x, g); s(z, g)"),
        ("(0 + (x + z + k)^2 - k | g)", "s(x, g); s(z, g); s(x, z, g); s(x, k, g); s(z, k, g)"),
        ("(-1 + x | g)", "s(x, g)"),
        ("((0 + x) + z | g)", "s(x, g); s(z, g)"),
        ("(x + x | g)", "s(g); s(x, g)"),
        ("(1 | g + h)", "s(g); s(h)"),
        ("(1 | (g/h))", "s(g); s(g, h)"),
        ("(1 | g/(h + k))", "s(g); s(g, h); s(g, k)"),
        ("(x | g/h)", "s(g); s(x, g); s(g, h); s(x, g, h)"),
        ("(1 | C(g))", "s(C(g))"),
        ("(f*x | g)", "s(g); s(f[b], g); s(f[c], g); s(x, g); s(f[b], x, g); s(f[c], x, g)"),
        ("(0 + f | g) + (1 | g)", "s(f[a], g); s(f[b], g); s(f[c], g); s(g)"),
        ('(C(f, Treatment("b")) | g)', "s(g); s(C(f)[a], g); s(C(f)[c], g)"),
        ("(f.str.upper() || g)", "s(g); s(f.str.upper()[B], g); s(f.str.upper()[C], g)"),
        ("(flag | g)", "s(g); s(flag, g)"),
        ("(0 + I(z > 0) | g)", "s(I(z > 0)[False], g); s(I(z > 0)[True], g)"),
        ("flag:z + (f | g)", "flag:z; s(g); s(f[b], g); s(f[c], g)"),
    ],
)
def test_the_terms_of_a_bar(bar, expected):
    assert labels(bar) == expected.split("; ")


def test_categories_keep_their_order():
    frame = FRAME.assign(f=pd.Categorical(FRAME.f, ["c", "unused", "b", "a"]))
    assert labels("(f | g)", frame) == ["s(g)", "s(f[b], g)", "s(f[a], g)"]


@pytest.mark.parametrize(
    ("bar", "message"),
    [
        ("(x^2 | g)", r"as in I\(x\*\*2\)"),
        ("(x/2 | g)", r"arithmetic goes inside I\(\)"),
        ("(x - z | g)", r"For a difference, write I\(a - b\)"),
        ("(x | 1)", "names no groups"),
        ("((x | h) | g)", "one bar is inside another"),
        ("(x*s(z) | g)", 'bs="fs"'),
        ("(f | g:f)", "both a slope and part of the groups"),
        ("(C(x) | g)", r"effects for each group; the limit is 50.*\(1 \| g/f\)"),
        ("(C(x > 0) | g)", "has only the level 'True'"),
        ('(C(f, Treatment("d")) | g)', "reference level 'd'"),
        ("(f | g) + (x | g)", "is in the formula twice"),
    ],
)
def test_what_a_bar_cannot_hold_is_named(bar, message):
    with pytest.raises(vard.VardError, match=message):
        fit(bar)


def test_the_coding_of_a_correlated_factor_changes_no_prediction():
    new = FRAME.head(6).assign(g=[1, 2, 3, 99, 99, 99])
    one, other = (fit(bar).get_prediction(new) for bar in ("(f | g)", "(0 + f | g)"))
    np.testing.assert_allclose(one.summary_frame(), other.summary_frame(), atol=0.02)


def test_a_level_s_slope_is_the_difference_from_the_reference():
    res, at = fit("(f | g)"), FRAME.drop_duplicates("g")
    for level in "bc":
        difference = res.predict(at.assign(f=level)) - res.predict(at.assign(f="a"))
        effect = res.partial_effect(f"s(f[{level}], g)")["effect"]
        np.testing.assert_allclose(effect, difference, atol=1e-9)
    with pytest.raises(vard.VardError, match="level 'd', which the fit has not seen"):
        res.predict(at.assign(f="d"))


def test_keep_names_all_the_columns_of_a_factor():
    noise = FRAME.assign(y=np.random.default_rng(0).normal(size=len(FRAME)))
    terms = fit("(f || g)", noise, keep="s(f, g)")._fitted.design.terms
    assert [term.label for term in terms if term.is_kept] == ["s(f[b], g)", "s(f[c], g)"]


def test_a_missing_level_has_a_slope_of_its_own():
    frame = FRAME.assign(f=FRAME.f.mask(FRAME.f == "c"))
    res = fit("(f | g)", frame, missing="indicator")
    np.testing.assert_allclose(res.predict(frame), fit("(f | g)").fittedvalues, atol=1e-6)


@pytest.mark.parametrize("bar", ["(f | g)", "(0 + flag + x:flag || g)"])
def test_factors_as_slopes_are_saved_reported_and_fitted_on_dask(bar, tmp_path):
    res, new = fit(bar, keep=None), FRAME[::50].assign(g=lambda f: f.g + 10)
    random = res.variance_components().index[-2]
    assert random in res.summary().as_text()
    assert res.plot(random).axes
    res.report(tmp_path / "page.html")
    res.save(tmp_path / "model.vard")
    lazy = fit(bar, dd.from_pandas(FRAME, npartitions=3), keep=None)
    for other in (vard.load(tmp_path / "model.vard"), pickle.loads(pickle.dumps(res)), lazy):
        found, expected = (each.get_prediction(new).summary_frame() for each in (other, res))
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)
        pd.testing.assert_frame_equal(
            other.variance_components(), res.variance_components(), rtol=1e-3
        )
