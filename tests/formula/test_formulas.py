"""The formulas and options that users write."""

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.samples import FORMULA, assert_same_fit, plain
from vardgam import VardError, _limits
from vardgam._formula import algebra

FRAME = plain()


def labels(formula, data=FRAME, **options):
    return vard.gam(formula, data, alpha=1.0, **options).classification.index.tolist()


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("s( log( x ),k = 5 )+C(g)", ["s(log(x))", "C(g)"]),
        ("x*z", ["x", "z", "x:z"]),
        ("(x + z + noise)**2 - x:z", ["x", "z", "noise", "x:noise", "z:noise"]),
        (".", ["x", "z", "noise", "g"]),
        ("s(.)", ["s(x)", "s(z)", "s(noise)", "g"]),
        ("s(.) - noise - g", ["s(x)", "s(z)"]),
        ("s(log(x)) + .", ["s(log(x))", "z", "noise", "g"]),
        ("z + s(.)", ["z", "s(x)", "s(noise)", "g"]),
        ("s(x) + x", ["s(x)"]),
        ("s(x) + s(x) + 1", ["s(x)"]),
        ("te(x, z)", ["s(x)", "s(z)", "ti(x, z)"]),
        ("s(x, by=g)", ["s(x):g[a]", "s(x):g[b]", "s(x):g[c]"]),
        ("s(x, by=z) + s(g, bs='re')", ["s(x):z", "s(g)"]),
        ("factor(g) + offset(z)", ["factor(g)"]),
        ("1", []),
    ],
)
def test_labels(terms, expected):
    assert labels(f"y ~ {terms}") == expected


def test_the_dot_leaves_out_columns_that_have_another_job():
    assert labels("log(y + 5) ~ . + offset(x)", weights="z") == ["noise", "g"]


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("my col", "s(`my col`)"),
        ("my col", 's(Q("my col"))'),
        ("Solar.R", "s(Solar.R)"),
        ("class", "s(`class`)"),
        ("class", "s(class)"),
        ("größe", "s(größe)"),
        ("a+b ~ c", "s(`a+b ~ c`)"),
        ("s", "s(s)"),
        ("C", "s(C)"),
        ("my col", "s(scale(`my col`))"),
    ],
)
def test_awkward_names(name, term):
    frame = FRAME.rename(columns={"x": name, "noise": "my_col"})
    res = vard.gam(f"y ~ {term}", frame)
    assert_same_fit(res, vard.gam("y ~ s(x)", FRAME))
    np.testing.assert_allclose(res.predict(frame.head()), res.fittedvalues.head())
    assert len(res.partial_effect(term)) > 0


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("I(x^2)", FRAME.x**2),
        ("I(-x^2 + 3*z)", -(FRAME.x**2) + 3 * FRAME.z),
        ("sqrt(x)", np.sqrt(FRAME.x)),
        ("log10(x)", np.log10(FRAME.x)),
        ("exp10(x)", 10**FRAME.x),
        ("np.log1p(x)", np.log1p(FRAME.x)),
        ("I(x > 2)", FRAME.x > 2),
        ("I(g == 'b')", FRAME.g == "b"),
        ("I(x - x.mean())", FRAME.x - FRAME.x.mean()),
        ("scale(x)", (FRAME.x - FRAME.x.mean()) / FRAME.x.std()),
        ("bend(x, at=2)", abs(FRAME.x - 2)),
        ("I(x * RATE)", FRAME.x * 0.5),
    ],
)
def test_expressions_have_their_values_and_replay(text, values):
    RATE = 0.5  # noqa: F841

    def bend(x, at):
        return abs(x - at)

    res = vard.gam(f"y ~ {text}", FRAME, keep=text)
    np.testing.assert_allclose(res.params[::-1], np.polyfit(values.astype(float), FRAME.y, 1))
    np.testing.assert_allclose(res.predict(FRAME.head(2)), res.fittedvalues.head(2))


def test_k_may_be_a_variable_and_the_response_a_transform():
    K = 7
    res = vard.gam("log(z) ~ s(x, k=K)", FRAME)
    assert res.term_table()["knots"].tolist() == [K]
    np.testing.assert_allclose(res.fittedvalues + res.resid, np.log(FRAME.z))
    assert res.model.endog_names == "log(z)"


def test_a_function_that_looks_at_other_rows_is_refused():
    with pytest.raises(VardError, match="depends on the other rows"):
        vard.gam("y ~ s(ranks(x))", FRAME, functions={"ranks": lambda x: x.rank()})


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ s(nosie)", "no column 'nosie'.*Did you mean 'noise'"),
        ("y ~ s(x, kk=5)", "Did you mean 'k'"),
        ("y ~ lgo(x)", "no function 'lgo'"),
        ("y ~ s(x) + s(x, k=5)", r"twice.*s\(x, k=5\)"),
        ("y ~ s(x):g", r"s\(x, by=g\)"),
        ("y ~ x + (0 | g)", "neither an intercept nor a slope"),
        ("y ~ x - 1", "always has an intercept"),
        ("y ~ 0 + x", "always has an intercept"),
        ("y ~ s(x, z, noise)", "or two for a surface"),
        ("y ~ s(g)", r"C\(g\)"),
        ("y ~ s(x, bs='mrf')", "bs='mrf' is not supported"),
        ("y ~ s(x, k=2.5)", "whole number"),
        ("y ~ x^2", r"I\("),
        ("y ~ poly(x, 2)", r"s\(x\)"),
        ("y ~ s(x", "unmatched"),
        ("y ~ x +", "missing"),
        ("y ~ s(y)", "also a predictor"),
        ("s(x)", "response ~ terms"),
        ("y ~ I(x.cumsum())", "not among the operations"),
    ],
)
def test_a_bad_formula_shows_the_mend(formula, message):
    with pytest.raises(VardError, match=message):
        vard.gam(formula, FRAME)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alhpa": 1}, "Did you mean 'alpha'"),
        ({"alpha": "calibrate"}, "Did you mean 'calibrated'"),
        ({"alpha": -1}, "alpha must be"),
        ({"alpha": [1, np.nan]}, "alpha must be"),
        ({"rule": "2se"}, "rule must be"),
        ({"posterior": "mean-field"}, "Did you mean 'meanfield'"),
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"folds": 1}, "folds must be"),
        ({"folds": [0, 1]}, "2 values for 300 rows"),
        ({"error_rate": 5}, "error_rate must be"),
        ({"keep": "s(nois)"}, r"Did you mean 's\(noise\)'"),
        ({"weights": "zz"}, "no column 'zz'"),
        ({"missing": "omit"}, "missing must be"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"exposure": "z"}, "offset="),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(VardError, match=message):
        vard.gam(FORMULA, FRAME, **options)


def test_two_steps_are_one():
    model = vard.GAM.from_formula(FORMULA, FRAME, weights="z")
    first, second = model.fit(rule="min"), model.fit(alpha=1e6)
    assert_same_fit(first, vard.gam(FORMULA, FRAME, weights="z", rule="min"), 0)
    for res in (first, second):
        assert res.model.exog_names == res.params.index.tolist()


def test_kept_terms_stay_at_any_alpha():
    res = vard.gam(FORMULA, FRAME, keep=["s(noise)", "g"], alpha=1e9)
    assert res.classification.tolist() == ["zero", "zero", "linear", "factor"]
    assert res.params[res.params != 0].index.tolist() == ["Intercept", "s(noise)", "g[b]", "g[c]"]


def test_thousands_of_terms():
    frame = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (40, 5001))).add_prefix("x")
    terms = [f"s(log(x{j}))" for j in range(1, 5001)]
    res = vard.gam("x0 ~ " + " + ".join(terms), frame, alpha=100.0)
    assert res.classification.index.tolist() == terms
    assert len(res.summary().as_text().splitlines()) < 50


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ " + "x + " * 300_000 + "x", "characters"),
        ("y ~ " + "x+" * 60_000 + "x", "terms"),
        ("y ~ " + "log(" * 40 + "x" + ")" * 40, "nests"),
        ("y ~ I(" + "x + " * 500 + "x)", "nests"),
        ("y ~ " + "*".join(f"I(x + {j})" for j in range(40)), "expands"),
        ("y ~ s(x, k=100000)", "smaller k"),
        ("y ~ te(x, z, k=100)", "smaller k"),
        ("y ~ C(id)", "ID column"),
        ("y ~ C(id % 100):C(id // 100)", "combinations"),
        ("y ~ s(x, k=200, by=C(id % 2000))", "GB"),
    ],
    ids=lambda value: value[:20],
)
def test_limits_say_what_to_change(monkeypatch, formula, message):
    monkeypatch.setattr(_limits, "memory", lambda: 16e9)
    with pytest.raises(VardError, match=message) as error:
        vard.gam(formula, plain(5000).assign(id=np.arange(5000)))
    assert "limit" in str(error.value)


@pytest.mark.parametrize(
    ("text", "products"),
    [
        ("v0 * v1", [(0,), (1,), (0, 1)]),
        ("v0 / v1", [(0,), (0, 1)]),
        ("( v0 + v1 ) : v2", [(0, 2), (1, 2)]),
        ("( v0 + v1 ) ^ 2 - v0", [(1,), (0, 1)]),
    ],
)
def test_what_we_rely_on_in_formulaic(text, products):
    assert algebra.expand(text.split(), text) == products


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("term", ["scale(x)", "I(x / x.var())"])
def test_the_spread_of_one_row_gives_only_our_error(term):
    with pytest.raises(vard.VardError, match="only 1 usable row"):
        vard.gam(f"y ~ {term}", FRAME[:1])
