"""The design matrix, the SQL and the plot of one row all agree with `predict`."""

import sqlite3

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.export import databases
from tests.results import drawn_fits

pytestmark = pytest.mark.filterwarnings("ignore::vardgam.errors.VardWarning")

DIALECTS = ["sqlite", "duckdb"]
CASES = [case for case in drawn_fits.draw(27, 1) if "date" not in case.terms]
TABLE = drawn_fits.table().drop(columns="date")


def new_rows(absorbs=False):
    """Within the data and far beyond, with gaps, blanks and new groups."""
    rng, new = np.random.default_rng(1), TABLE.iloc[::3].reset_index(drop=True)
    new.loc[20:, ["x", "z", "noise"]] = rng.uniform(-4, 4, (len(new) - 20, 3))
    new.loc[40:, "month"] = rng.integers(-30, 30, len(new) - 40)
    for at, name in enumerate(["x", "z", "f", "h", "size", "month", *["g"] * (not absorbs)]):
        new[name] = new[name].mask(new.index % 25 == at)
    new.loc[10, "f"] = " \t"
    if not absorbs:
        new.loc[[11, 12], "g"] = "unseen", ""
    return new


def assert_sql_predicts(res, new, which="mean", dialects=None):
    expected = res.predict(new, which).to_numpy()
    assert np.isfinite(expected).sum() > len(new) / 2
    for dialect in dialects or DIALECTS:
        got = databases.run(res.to_sql(which, dialect), new, dialect)
        np.testing.assert_allclose(got, expected, 1e-9, 1e-9, err_msg=dialect)


def fit(terms, data=TABLE, response="y", **options):
    return vard.gam(f"{response} ~ {terms}", data, select=False, n_jobs=1, **options)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_drawn_models_leave_as_sql_and_as_a_matrix(case):
    res = case.model().fit()
    absorbs = "|" in case.terms and "| g)" not in case.terms
    new = new_rows(absorbs)
    assert_sql_predicts(res, new, "linear" if case.family == "ordinal" else "mean")
    terms = res.predict(new, "terms")
    fixed = terms.loc[:, [not label.endswith((" g)", "(g)", "(wave)")) for label in terms]]
    expected = (fixed.sum(axis=1) + terms.attrs["constant"])[terms.notna().all(axis=1)]
    product = res.design_matrix(new) @ res.params
    np.testing.assert_allclose(product[expected.index], expected, 1e-9, 1e-9)


@pytest.mark.parametrize(
    "terms",
    [
        "s(x, by=f) + f * h + x:z + s(noise, by=z) + z:h",
        'te(month, z, bs=("cc", "cr"), period=12, k=4) + s(x, noise, k=6, by=h)',
        's(x, g, bs="fs", k=4) + (1 | wave:h)',
        "(0 + f || g) + (z | wave)",
        "s(log(size)) + I(month / copies) + cut(x, [-inf, 0, 1, inf]) + C(copies) + C(z > 0)",
    ],
)
@pytest.mark.parametrize("options", [{}, {"missing": "indicator"}, {"posterior": "averaged"}])
def test_each_kind_of_term_with_gaps_and_held_ends(terms, options):
    data = TABLE.copy()
    data.loc[data["f"] == "a", "x"] /= 3
    data.loc[[5, 50], "noise"] = 9999
    if "missing" in options:
        data.loc[::9, "x"] = data.loc[1::11, "f"] = data.loc[2::17, "g"] = np.nan
    res = vard.gam(f"y ~ {terms}", data, keep="all", folds=3, n_jobs=1, **options)
    assert_sql_predicts(res, new_rows())


@pytest.mark.parametrize(
    "terms",
    [
        "I(month // 5) + I(month % 5) + round(month / 2) + round(x, 1) + trunc(z) + sign(noise)",
        "scale(month) + sqrt(size) + I(1 / copies) + abs(x) + sin(z)",
        "log1p(size) + expm1(x) + cbrt(z) + arcsinh(noise) + log(size, 3) + I(-x**2)",
        "clip(x, -1, 1) + pmax(z, noise) + z.clip(lower=0) + hypot(x, z) + expit(x) + log10(size)",
        'I(f == "a") + I((x > 0) & (z > 0)) + I(x.fillna(3)) + h.isin(["u"]) + month.isin([1, 2])',
        'C(f.fillna("b")) + where(z > 0, x, 2) + I(x > z) + isna(month) + cut(wave, 3)',
    ],
)
def test_transformations(terms):
    data = (
        TABLE.assign(month=TABLE["month"].mask(TABLE.index % 10 == 0)) if "isna" in terms else TABLE
    )
    res = fit(terms, data, keep="all")
    assert_sql_predicts(res, new_rows())
    assert_sql_predicts(res, TABLE, dialects=["ansi"])


@pytest.mark.parametrize(
    ("family", "link"),
    [("binomial", each) for each in ("logit", "cloglog", "loglog", "cauchy")]
    + [("poisson", "sqrt"), ("gamma", "inverse")],
)
def test_links(family, link):
    res = fit("z + noise", response=drawn_fits.RESPONSES[family], family=family, link=link)
    assert_sql_predicts(res, new_rows().assign(z=lambda frame: frame["z"] ** 7))


def test_each_chance_of_an_ordinal_model():
    res, new = fit("s(x) + f + offset(z)", response="rating", family="ordinal"), new_rows()
    for level, expected in res.predict(new).items():
        for dialect in DIALECTS:
            got = databases.run(res.to_sql(dialect=dialect, level=level), new, dialect)
            np.testing.assert_allclose(got, expected, 1e-9, 1e-12)
    with pytest.raises(vard.VardError, match="'other', which is no level"):
        res.to_sql(level="other")
    with pytest.raises(vard.VardError, match="level= is for"):
        fit("x").to_sql(level=1)


def test_names_and_levels_stay_text():
    odd = {"a": "it's -- \\", "b": '"); /* {0} ? %s', "c": "a:b\\:\n*/ é"}
    x, f = "x\"'; --", "f /* \\ `"
    data = TABLE.assign(**{x: TABLE["x"], f: TABLE["f"].map(odd), "g": TABLE["g"] + "':\\"})
    assert_sql_predicts(fit(f"s(Q({x!r}), by=Q({f!r})) + Q({f!r}) + (1 | g:Q({f!r}))", data), data)


def test_levels_of_every_type():
    data = TABLE.assign(
        on=TABLE["z"] > 0,
        grade=pd.Categorical(TABLE["copies"]),
        code=TABLE["wave"] + 2**60,
        half=TABLE["month"] % 3 / 10,
    )
    res = fit("on + grade + C(half) + (1 | code) + (1 | on:copies)", data, keep="all")
    assert_sql_predicts(res, data.assign(grade=data["copies"] * 1.0))


def test_rows_that_predict_refuses_are_null():
    data = TABLE.assign(side=TABLE["wave"] + 100 * (TABLE.index < 84))
    res = fit("x + f | g + side", data)
    new = data.iloc[:4].assign(f=["a", "new", "a", "a"], g=["g0", "g0", "new", "g13"])
    for dialect in DIALECTS:
        got = databases.run(res.to_sql(dialect=dialect), new, dialect)
        np.testing.assert_allclose(got, [res.predict(new[:1]).item(), *[np.nan] * 3])


def test_absorbed_counts_that_are_all_zero():
    data = TABLE.assign(count=TABLE["count"] * (TABLE["g"] != "g0"))
    assert_sql_predicts(fit("x + offset(log(size)) | g", data, "count", family="poisson"), data)


def test_a_column_that_sqlite_lacks_is_an_error():
    with pytest.raises(sqlite3.OperationalError, match="no such column"):
        databases.run(fit("x").to_sql(dialect="sqlite"), TABLE[["z"]], "sqlite")


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("mine(x)", {"functions": {"mine": np.sin}}, r"your function mine\(\)"),
        ("s(date)", {}, "date, which uses dates"),
        ("date.dt.month", {}, "dt.month"),
        ("f.str.upper()", {}, "str.upper"),
        ("I(x % 0.1)", {}, "whole number"),
        ("x + X", {}, "'x' and 'X'"),
        ("x", {"offset": np.ones(len(TABLE))}, "offset that was an array"),
        ("x", {"response": "rating", "family": "ordinal"}, "ordinal"),
        ("x", {"response": "flag", "family": "binomial", "link": "probit"}, "probit link"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name(terms, options, message):
    res = fit(terms, drawn_fits.table().assign(X=TABLE["z"]), **options)
    with pytest.raises(vard.VardError, match=message):
        res.to_sql(dialect="sqlite")


def test_the_matrix_holds_the_data_and_needs_no_dropped_column():
    res = vard.gam("y ~ x + noise + f", TABLE, keep=["x", "f"], n_jobs=1)
    matrix = res.design_matrix(TABLE)
    expected = np.column_stack([np.ones(len(TABLE)), TABLE[["x", "noise"]], TABLE["f"] == "b"])
    np.testing.assert_allclose(matrix[["Intercept", "x", "noise", "f[b]"]], expected, atol=1e-12)
    assert res.params["noise"] == 0
    np.testing.assert_allclose(res.design_matrix(TABLE[["x", "f"]]) @ res.params, res.predict())


@pytest.mark.parametrize("family", ["cox", "ordinal"])
@pytest.mark.parametrize("options", [{}, {"offset": "z + 3"}])
def test_the_matrix_of_a_model_without_an_intercept(family, options):
    res = fit("s(x) + size + f", response=drawn_fits.RESPONSES[family], family=family, **options)
    assert_sql_predicts(res, new_rows(), "mean" if family == "cox" else "linear")
    expected = res.predict(TABLE, "linear") - (TABLE["z"] + 3) * bool(options)
    np.testing.assert_allclose(res.design_matrix(TABLE) @ res.params, expected, atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"weights": "size"}, {"family": "gamma"}])
def test_terms_are_shapley_values_against_the_fitted_rows(options):
    """In a sum, a variable adds the same to every coalition: here, to the empty one."""
    res = fit("s(x) + z + f", response="amount", **options)
    row, base = TABLE.iloc[[7]], res.predict(TABLE, "linear").mean()
    gains = [res.predict(TABLE.assign(**{n: row[n].item()}), "linear").mean() - base for n in "xzf"]
    np.testing.assert_allclose(res.predict(row, "terms").iloc[0], gains, atol=1e-9)


def test_the_bars_of_a_row_lead_to_its_prediction():
    res = fit("s(x, by=f) + f + offset(z) | g", response="count", family="poisson")
    row = TABLE.iloc[[7]]
    (ax,) = res.plot_row(row).axes
    plt.close("all")
    end = ax.patches[0].get_x() + sum(bar.get_width() for bar in ax.patches)
    assert end == pytest.approx(res.predict(row, "linear").item())
    assert {"Offset", "Absorbed effects"} < {each.get_text() for each in ax.get_yticklabels()}
    with pytest.raises(vard.VardError, match="one row; got 2"):
        res.plot_row(TABLE[:2])
    with pytest.raises(vard.VardError, match="lacks a value"):
        res.plot_row(row.assign(x=np.nan))
