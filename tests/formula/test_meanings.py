"""Formulas mean what they mean in statsmodels and in R."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from formulaic.parser import DefaultFormulaParser
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import vardgam as vard
from tests.samples import quietly
from vardgam._formula import algebra
from vardgam._formula.tokens import tokenise
from vardgam.sklearn import VARDRegressor

K = 5
ATOMS = [
    *"x z n f e g h c x z f g h".split(),
    *"C(n) C(f) np.log(x) scale(x) center(z) I(z>0) I(x**2) np.where(f,x,0)".split(),
    *"I(z.where(z>0,0)) I(z.mask(f,1)) I(z.clip(lower=0)) I(x.between(0.3,0.6))".split(),
    *"I(g=='p') I(f&e) I(~f) I(g.isin(['p','q'])) I(f.astype(int)) I(x.mul(z))".split(),
]


def table(rows=240, seed=0):
    r = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": r.uniform(0.1, 1, rows), "z": r.normal(size=rows)})
    frame["n"], frame["f"], frame["e"] = r.integers(0, 4, rows), *(r.random((2, rows)) > 0.5)
    frame["g"], frame["h"] = r.choice(list("pqr"), rows), r.choice(list("uv"), rows)
    frame.loc[frame.g == "r", "h"] = "v"  # an empty cell
    frame["c"] = pd.Categorical(r.choice(["lo", "mid", "hi"], rows), ["lo", "mid", "hi"])
    return frame.assign(y=np.sin(6 * frame.x) + frame.z + r.normal(size=rows))


def generated(rng):
    def term():
        atoms = rng.choice(ATOMS, rng.choice([1, 2, 2, 3]), replace=False)
        if rng.random() < 0.1:
            return f"({' + '.join(atoms)}) ** 2" if len(atoms) > 1 else atoms[0]
        return "".join(atom + rng.choice([":", ":", "*", "/"]) for atom in atoms)[:-1]

    return "y ~ " + " + ".join(term() for _ in range(rng.integers(1, 4)))


def test_generated_formulas_give_the_fitted_values_of_least_squares():
    rng, frame, fitted = np.random.default_rng(0), table(), 0
    for _ in range(150):
        formula = generated(rng)
        try:
            with quietly():
                res = vard.gam(formula, frame, keep="all", alpha=1.0)
        except vard.VardError:
            continue
        fitted += 1
        design = smf.ols(formula, frame).exog
        expected = design @ np.linalg.lstsq(design, frame.y, rcond=1e-9)[0]
        np.testing.assert_allclose(res.fittedvalues, expected, atol=1e-6, err_msg=formula)
        assert np.isfinite(res.bse).all(), formula
    assert fitted > 140


@pytest.mark.parametrize(
    "text",
    [
        "v0*v1*v2",
        "(v0+v1+v2+v3)**3",
        "v0/v1/v2",
        "(v0+v1)/(v2+v3)",
        "v0*(v1+v2)-v1",
        "(v0+v1):v2*v3",
    ],
)
def test_operators_expand_as_in_formulaic(text):
    terms = DefaultFormulaParser(include_intercept=False).get_terms(text)
    expected = [tuple(int(f.expr[1:]) for f in t.factors) for t in getattr(terms, "root", terms)]
    assert algebra.expand(tokenise(text), text) == sorted(expected, key=len)


def test_a_high_power_counts_its_distinct_terms():
    text = f"({'+'.join(f'v{at}' for at in range(10))})^5"
    expected = [c for size in range(1, 6) for c in itertools.combinations(range(10), size)]
    assert sorted(map(sorted, algebra.expand(tokenise(text), text))) == sorted(map(list, expected))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("I(!z > 0)", "I(z <= 0)"),
        ("I(!f & z * 0 + 1)", "I(~f)"),
        ("I(!(z > 0) | !f)", "I((z <= 0) | ~f)"),
        ("ifelse(!z > 0, x, 1)", "np.where(z <= 0, x, 1)"),
        ("z %in% g", "z:g"),
        ("x + z %in% (g + h)", "x + z:g:h"),
        ("I(g %in% c('p', 'r'))", "I(g != 'q')"),
        ("I(n %% 2) + I(n %/% 2)", "I(n % 2) + I(n // 2)"),
    ],
)
def test_the_spellings_of_r(ours, theirs):
    res = vard.gam(f"y ~ {ours}", table(), keep="all")
    np.testing.assert_allclose(
        res.fittedvalues, smf.ols(f"y ~ {theirs}", table()).fit().fittedvalues
    )


def test_where_r_and_python_differ_both_readings_are_shown():
    with pytest.warns(
        vard.VardWarning, match=r"Python: \(f & z\) > 0\. R would read f & \(z > 0\)"
    ):
        res = vard.gam("y ~ I(f & z > 0)", table(), keep="all")
    np.testing.assert_allclose(res.fittedvalues, smf.ols("y ~ f", table()).fit().fittedvalues)
    with pytest.raises(vard.VardError, match=r"as in \(x > 0\) & \(z > 0\)"):
        vard.gam("y ~ I(x > 0 & z > 0)", table())


def test_a_boolean_beside_its_margin_is_one_column():
    assert vard.gam("y ~ f * z", table(), keep="all").params.index.tolist()[1:] == ["f", "z", "f:z"]
    names = vard.gam("y ~ f:z", table(), keep="all").params.index.tolist()
    assert names[1:] == ["f[False]:z", "f[True]:z"]


def test_an_aliased_kept_column_is_named_and_the_rest_has_the_usual_errors():
    res = vard.gam("y ~ g * h + s(x) + I(2 * x)", table(), select=False)
    assert "determine them: g[r]:h[v], I(2 * x)" in " ".join(res.summary().as_text().split())
    assert res.plot(res.classification.index).axes
    res = vard.gam("y ~ g * h", table(), keep="all")
    assert res.bse["g[q]:h[v]"] == pytest.approx(smf.ols("y ~ g * h", table()).fit().bse.iloc[4])


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("np.where(f, gappy, 0)", lambda d: d.x * d.f),
        ("I(gappy.fillna(gappy.mean()))", lambda d: d.x.where(d.f, d.x[d.f].mean())),
        ("is.na(gappy)", lambda d: ~d.f),
        ("I(f & (gappy > 0.5))", lambda d: d.f & (d.x > 0.5)),
        ("I(word.fillna('none') == 'p')", lambda d: d.f & (d.g == "p")),
    ],
)
def test_a_missing_value_that_no_term_needs_costs_no_row(term, value):
    frame = table().assign(gappy=lambda d: d.x.where(d.f), word=lambda d: d.g.where(d.f), v=value)
    res = vard.gam(f"y ~ {term}", frame, keep="all", missing="raise")
    expected = smf.ols("y ~ v", frame).fit().fittedvalues
    np.testing.assert_allclose(res.fittedvalues, expected)
    lone = frame[~frame.f].head(1)
    np.testing.assert_allclose(res.predict(lone), expected[lone.index])


def test_a_missing_value_that_is_needed_costs_its_row():
    frame = table().assign(gappy=lambda d: d.x.where(d.f))
    assert vard.gam("y ~ np.where(e, gappy, 0)", frame).nobs == (frame.f | ~frame.e).sum()
    assert vard.gam("y ~ I(gappy > 0.5)", frame).nobs == frame.f.sum()


def test_successes_and_failures_have_the_binomial_likelihood():
    frame = table().assign(trials=lambda d: d.n * 3)
    frame["yes"] = np.random.default_rng(1).binomial(frame.trials, 1 / (1 + np.exp(-frame.z)))
    res = vard.gam("cbind(yes, trials - yes) ~ z + g", frame, family="binomial", keep="all")
    used = frame[frame.trials > 0].assign(no=lambda d: d.trials - d.yes)
    expected = smf.glm("yes + no ~ z + g", used, family=sm.families.Binomial()).fit()
    for name in ("nobs", "llf", "aic", "deviance"):
        assert getattr(res, name) == pytest.approx(getattr(expected, name))
    assert res.bse["z"] == pytest.approx(expected.bse["z"], rel=1e-4)
    with pytest.raises(vard.VardError, match='needs family="binomial"'):
        vard.gam("cbind(yes, trials - yes) ~ z", frame)


def knots(res):
    return res.term_table()["knots"].item()


def fit_elsewhere():
    return (lambda: vard.gam("y ~ s(x, k=K)", table()))()


def test_names_resolve_where_the_formula_is_written():
    K = 7  # noqa: F841

    def nested():
        return [vard.gam("y ~ s(x, k=K)", table()) for _ in range(1)].pop()

    assert knots(nested()) == 7
    assert knots(fit_elsewhere()) == 5
    pipeline = make_pipeline(VARDRegressor("s(x, k=K)"))
    search = GridSearchCV(pipeline, {"vardregressor__seed": [0]}, cv=2)
    with quietly():
        search.fit(table()[["x"]], table().y)
    assert knots(search.best_estimator_[-1].results_) == 7


@pytest.mark.parametrize(("term", "python"), [("I(f + e)", "logical or"), ("I(n & 1)", "bits")])
def test_an_operator_that_means_two_things_warns_with_both(term, python):
    with pytest.warns(vard.VardWarning, match=f"read as in R.*Python would give their {python}"):
        vard.gam(f"y ~ {term}", table())


@pytest.mark.parametrize(("term", "message"), [("I(x):x", "twice"), ("I(c > 'lo')", "no order")])
def test_what_would_be_misread_is_refused(term, message):
    with pytest.raises(vard.VardError, match=message):
        vard.gam(f"y ~ {term}", table())
