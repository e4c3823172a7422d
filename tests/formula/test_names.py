"""A label, a column, a function and a group mean the same wherever they are named."""

import numpy as np
import pytest

import vardgam as vard
from tests.samples import plain, quietly

FRAME = plain().assign(site=[f"{at // 15:03}" for at in range(300)], t=np.arange(300) % 15)
FRAME["y"] += np.random.default_rng(1).normal(size=20).repeat(15)
FRAME["my w"], FRAME["my site"], FRAME["my t"] = 1 + FRAME.t % 2, FRAME.site, FRAME.t
QUICK = {"keep": "all", "alpha": "calibrated"}


def same(column):
    return column


OPTIONS = {
    "weights": ("my w", lambda name: {"weights": name}),
    "freq_weights": ("my w", lambda name: {"freq_weights": name}),
    "sampling_weights": ("my w", lambda name: {"sampling_weights": name}),
    "offset": ("my w", lambda name: {"offset": name}),
    "time": ("my t", lambda name: {"time": name, "groups": "site", "ar1": 0.3}),
    "groups": ("my site", lambda name: {"groups": [name], "ar1": 0.3}),
    "folds": ("my site", lambda name: {"folds": name, "alpha": "cv"}),
    "clusters": ("my site", lambda name: {"cov_type": "cluster", "cov_kwds": {"groups": name}}),
}


@pytest.mark.parametrize("option", OPTIONS)
def test_every_option_takes_backticks_and_the_callers_functions(option):
    column, options = OPTIONS[option]
    with quietly():
        right = vard.gam("y ~ x", FRAME, **QUICK | options(column))
        for name in (f"`{column}`", f"Q('{column}')", f"same(`{column}`)"):
            found = vard.GAM("y ~ x", FRAME).fit(**QUICK | options(name))
            np.testing.assert_allclose([found.params, found.bse], [right.params, right.bse])


def test_new_rows_take_expressions_too():
    res = vard.gam("y ~ x", FRAME, offset="z - z.mean()", **QUICK)
    new = FRAME.head(5)
    right = res.predict(new, offset=new["my w"])
    np.testing.assert_allclose(res.predict(new, offset="same(`my w`)"), right)
    np.testing.assert_allclose(res.predict(new, offset="z-z.mean()"), res.fittedvalues[:5])
    with pytest.raises(vard.VardError, match="summarise the new rows"):
        res.predict(new, offset="x - x.mean()")


def test_a_tilde_is_not_taken_for_a_negation_of_weights():
    with pytest.raises(vard.VardError, match="Leave out the ~"):
        vard.gam("y ~ x", FRAME, weights="~z")


@pytest.mark.parametrize(
    ("term", "label"),
    [
        ("s(x, by=g)", "s(x):g"),
        ("s(x, by=C(g), k=5)", "s(x, by=g)"),
        ("s(x, by=z)", None),
        ("te(x, z)", None),
        ("te(x, z, k=[3, 4], by=g)", None),
        ("(1 | site)", None),
        ("(x | site)", None),
        ("(g || site)", None),
        ("s(x, shape='convex')", None),
        ("s(log(x))", "x"),
        ("factor(g)", "C(g)"),
        ("C(g, Treatment('b'))", None),
        ("x:z", "z:x"),
        ("s(`my t`)", "s(Q('my t'))"),
    ],
)
def test_keep_and_exclude_take_the_same_labels(term, label):
    with quietly():
        res = vard.gam(f"y ~ {term}", FRAME, keep=label or term, alpha="calibrated")
    assert all(each.is_kept for each in res._fitted.design.terms)
    assert np.ptp(res.predict(FRAME, exclude=label or term)) < 1e-9


@pytest.mark.parametrize("term", ["(1 | site)", "(1 | site:g)"])
@pytest.mark.parametrize("respell", [lambda g: g.astype(int), lambda g: g + " "])
def test_a_known_group_spelt_otherwise_is_named(term, respell):
    res = vard.gam(f"y ~ x + {term}", FRAME, **QUICK)
    with pytest.warns(vard.VardWarning, match="only in spelling.*'000"):
        res.predict(FRAME.assign(site=respell(FRAME.site)))
    assert res.predict(FRAME.assign(site="new")).notna().all()


@pytest.mark.parametrize("option", ["groups", "folds", "clusters"])
@pytest.mark.parametrize("pair", [("a", "A"), ("0", ""), ("a-", "a_")])
def test_groups_that_look_alike_warn_in_every_option(option, pair):
    frame = FRAME.assign(site=np.where(FRAME.t % 2, *pair) + FRAME.site)
    with pytest.warns(vard.VardWarning) as caught:
        vard.gam("y ~ x", frame, **QUICK | OPTIONS[option][1]("C(site)"))
    assert any("differ only by" in str(each.message) for each in caught)


def test_signs_and_digits_tell_levels_apart():
    levels = ["A+", "A-", "A", "1", "-1", "1.5", "15", "1-12", "11-2", "10"]
    vard.gam("y ~ C(g)", FRAME.assign(g=levels * 30), **QUICK)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ s(x)"])
@pytest.mark.parametrize("options", [{"dispersion": "~ 1"}, {"interactions": "auto"}])
def test_a_formula_may_have_no_terms(formula, options):
    assert np.isfinite(vard.gam(formula, FRAME, **options).predict(FRAME)).all()


@pytest.mark.parametrize("unit", [1e-80, 1e80])
def test_the_unit_of_the_response_does_not_matter(unit):
    base, scaled = (vard.gam("y ~ s(x) + s(z)", FRAME.assign(y=FRAME.y * u)) for u in (1, unit))
    assert scaled.alpha / unit**2 == pytest.approx(base.alpha, rel=1e-3)
    np.testing.assert_allclose(scaled.bse / unit, base.bse, rtol=1e-3)
