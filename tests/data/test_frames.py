"""The frames that users bring."""

import decimal
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vardgam as vard
from tests.samples import FORMULA, assert_same_fit, plain, quietly
from vardgam import VardError, VardWarning


@pytest.fixture(scope="module")
def clean():
    return vard.gam(FORMULA, plain())


def with_values(frame, column, values, rows=(3, 7)):
    changed = frame[column].astype(object if isinstance(values, str) else frame[column].dtype)
    return frame.assign(**{column: changed.mask(frame.index.isin(rows), values)})


KINDS = {
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda f: f.astype({"g": "category"}),
    "unused level": lambda f: f.assign(g=pd.Categorical(f.g, ["a", "b", "never", "c"])),
    "objects": lambda f: f.astype(object),
    "decimal": lambda f: f.assign(x=f.x.map(decimal.Decimal)),
    "repeated index": lambda f: f.set_axis([0] * len(f)),
    "polars": pl.from_pandas,
    "polars lazy": lambda f: pl.from_pandas(f).lazy(),
    "polars categorical": lambda f: pl.from_pandas(f).cast({"g": pl.Categorical}),
    "pyarrow": pa.Table.from_pandas,
    "dict of arrays": lambda f: {name: f[name].to_numpy() for name in f},
    "dict of lists": lambda f: f.to_dict("list"),
    "numbers as text": lambda f: f.assign(x=" " + f.x.map(repr), y=f.y.map(repr)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_gives_the_plain_fit(clean, kind):
    data = KINDS[kind](plain())
    assert_same_fit(vard.gam(FORMULA, data), clean, 1e-10)
    np.testing.assert_allclose(clean.predict(data), clean.fittedvalues)


@pytest.mark.parametrize("kind", ["nullable", "arrow", "categorical", "polars", "pyarrow"])
def test_every_kind_of_missing_value(kind):
    frame = with_values(with_values(plain(), "x", np.nan), "g", None, [9])
    res = vard.gam(FORMULA, KINDS[kind](frame))
    assert_same_fit(res, vard.gam(FORMULA, frame.dropna()), 1e-10)
    assert np.flatnonzero(res.predict(KINDS[kind](frame)).isna()).tolist() == [3, 7, 9]


def test_nan_in_polars_is_missing():
    frame = pl.from_pandas(with_values(plain(), "x", np.nan), nan_to_null=False)
    assert vard.gam(FORMULA, frame).nobs == 298


@pytest.mark.parametrize("dtype", ["Int64", "boolean", "bool", "int8", "float32"])
def test_whole_numbers_and_flags(dtype):
    frame = plain().assign(b=lambda f: (f.g == "b").astype(float))
    expected = vard.gam("y ~ s(x) + b", frame)
    assert_same_fit(vard.gam("y ~ s(x) + b", frame.astype({"b": dtype})), expected)


def test_the_callers_data_is_never_changed_and_later_changes_do_not_reach_the_fit():
    frame = with_values(plain(), "noise", np.nan)
    before = frame.copy(deep=True)
    vard.gam("y ~ s(log(x)) + s(noise) + g", frame, weights="z").predict(frame)
    pd.testing.assert_frame_equal(frame, before)

    arrays = {name: plain()[name].to_numpy(copy=True) for name in "yxz"}
    res = vard.gam("y ~ s(x)", arrays, weights="z")
    expected = res.resid_pearson, res.predict()
    for values in arrays.values():
        values[:] = 1.0
    assert res.resid_pearson.equals(expected[0])
    assert res.predict().equals(expected[1])


def test_one_mask_comes_before_knots_and_levels():
    frame = plain().assign(w=1.0, o=0.1)
    frame.loc[0, ["y", "x", "g"]] = np.nan, 1e6, "only here"
    for row, name in enumerate(["z", "g", "w", "o"], start=1):
        frame.loc[row, name] = np.nan
    res = vard.gam(FORMULA, frame, weights="w", offset=frame["o"].to_numpy())
    assert_same_fit(res, vard.gam(FORMULA, frame[5:], weights="w", offset="o"), 1e-10)
    assert res.fittedvalues.index.equals(frame.index[5:])
    assert res.summary().as_frames()["fit"].loc["Rows dropped (missing)", "value"] == 5
    assert "g[only here]" not in res.params
    with pytest.raises(VardError, match="missing in 3 rows"):
        vard.gam(FORMULA, frame, missing="raise")


def test_missing_values_at_prediction_keep_their_rows(clean):
    new = with_values(plain(), "x", np.nan, [1]).head(3).set_axis(list("cab"))
    for found in (
        clean.predict(new),
        clean.predict(new, "terms"),
        clean.get_prediction(new).summary_frame(),
    ):
        assert found.index.equals(new.index)
        assert pd.DataFrame(found).isna().all(axis=1).tolist() == [False, True, False]
    assert clean.predict(new.assign(x=None)).isna().all()
    assert clean.predict(new.head(0)).empty


@pytest.mark.parametrize(
    ("term", "value"), [("s(x)", np.inf), ("x", -np.inf), ("s(log(x))", 0.0), ("sqrt(x)", -1.0)]
)
def test_values_that_are_not_finite_are_named_and_counted(term, value):
    bad = with_values(plain(), "x", value)
    res = vard.gam(f"y ~ {term}", plain())
    for call in (lambda: vard.gam(f"y ~ {term}", bad), lambda: res.predict(bad)):
        with pytest.raises(VardError, match="not finite in 2 rows") as error:
            call()
        assert term in str(error.value)


def test_numbers_as_text_in_a_bare_term_are_numbers_with_a_warning():
    with pytest.warns(VardWarning, match="z holds numbers as text"):
        res = vard.gam("y ~ s(x) + z", plain().assign(z=lambda f: f.z.map(repr)))
    assert_same_fit(res, vard.gam("y ~ s(x) + z", plain()))


@pytest.mark.parametrize(
    "formula", ["y ~ s(x)", "y ~ x", "y ~ .", "y ~ s(.)", "y ~ log(x)", "x ~ z"]
)
@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("1,5", "decimal="),
        ("1,200", "thousands="),
        ("12%", "Strip"),
        ("$3", "Strip"),
        ("n/a", "na_values"),
    ],
)
def test_text_among_numbers_shows_the_values_and_the_mend(clean, formula, text, mend):
    bad = with_values(plain(), "x", text)
    for call in (lambda: vard.gam(formula, bad), lambda: clean.predict(bad)):
        with pytest.raises(VardError, match=mend) as error:
            call()
        assert repr(text) in str(error.value)


def test_a_file_read_with_the_wrong_options_says_which():
    text = plain().to_csv(index=False, sep=";", decimal=",")
    with pytest.raises(VardError, match="decimal="):
        vard.gam("y ~ .", pd.read_csv(io.StringIO(text), sep=";"))
    with pytest.raises(VardError, match="sep="):
        vard.gam(FORMULA, pd.read_csv(io.StringIO(plain().to_csv(index=False, sep=";"))))
    with pytest.warns(VardWarning, match="index_col=0"):
        vard.gam("y ~ .", pd.read_csv(io.StringIO(plain().to_csv())))


@pytest.mark.parametrize("twin", ["A", "a ", " a"])
def test_levels_that_differ_by_case_or_spaces_are_named(twin):
    with pytest.warns(VardWarning, match="case or outer spaces") as caught:
        vard.gam(FORMULA, with_values(plain(), "g", twin))
    assert repr(twin) in str(caught[0].message)


@pytest.mark.parametrize(
    "twin", ["São\xa0Paulo", "São  Paulo", "Sa\u0303o Paulo", "\ufeffSão Paulo"]
)
def test_levels_that_only_look_the_same_are_named(twin):
    frame = with_values(plain().replace({"g": {"a": "São Paulo"}}), "g", twin)
    with pytest.warns(VardWarning, match="unseen characters"):
        vard.gam(FORMULA, frame)


TIMES = {
    **{unit: lambda t, unit=unit: t.dt.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "zoned": lambda t: t.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin"),
    "objects": lambda t: t.astype(object),
    "arrow": lambda t: t.astype("timestamp[us][pyarrow]"),
    "duration": lambda t: t - pd.Timestamp("2019-01-01"),
}


@pytest.mark.parametrize("kind", TIMES)
def test_times_are_elapsed_time_at_any_resolution(kind):
    frame = plain().assign(x=lambda f: (f.x * 1e7).round())
    expected = vard.gam(FORMULA, frame)
    dated = frame.assign(x=TIMES[kind](pd.Timestamp("2020-01-01") + pd.to_timedelta(frame.x, "s")))
    res = vard.gam(FORMULA, dated)
    assert_same_fit(res, expected)
    np.testing.assert_allclose(res.predict(dated.tail(5)), expected.fittedvalues.tail(5), atol=1e-7)
    assert res.partial_effect("s(x)")["x"].iloc[0] == dated["x"].min()


def test_dates_at_prediction_may_change_resolution_and_zone_but_not_lose_the_zone():
    seconds = pd.to_datetime((plain().x * 1e7).round(), unit="s", utc=True)
    frame = plain().assign(x=seconds.dt.as_unit("ns"))
    res = vard.gam(FORMULA, frame)
    new = frame.assign(x=seconds.dt.as_unit("s").dt.tz_convert("Asia/Tokyo"))
    np.testing.assert_allclose(res.predict(new), res.fittedvalues)
    with pytest.raises(VardError, match="time zone"):
        res.predict(frame.assign(x=seconds.dt.tz_localize(None)))
    figure = res.plot_partial("s(x)")
    figure.canvas.draw()
    assert "Date" in type(figure.axes[0].xaxis.get_major_formatter()).__name__


@pytest.mark.parametrize(
    ("values", "verdict", "note"),
    [(1, "zero", "constant"), (2, "linear", "2 distinct values"), (3, "nonlinear", "3 knots")],
)
def test_few_distinct_values(values, verdict, note):
    frame = plain().assign(d=np.arange(300) % values)
    res = vard.gam("y ~ s(x) + z + s(d)", frame.assign(y=frame.y + 2 * (frame.d == 1)))
    assert res.classification["s(d)"] == verdict
    assert note in " ".join(res.summary().as_text().split())


@pytest.mark.parametrize(
    ("x_scale", "x_shift", "y_scale", "y_shift"),
    [(1e9, 0, 1, 0), (1, 1e9, 1, 0), (1, 0, 1e-9, 0), (-1e-9, 0, 1e9, 0), (1, 0, 1, 1e9)],
)
@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
def test_units_change_no_class_and_no_curve(x_scale, x_shift, y_scale, y_shift, alpha):
    f, formula = plain(), "y ~ s(x) + z + s(noise) + g"
    moved = f.assign(
        x=f.x * x_scale + x_shift, z=f.z * x_scale + x_shift, y=f.y * y_scale + y_shift
    )
    before, after = (vard.gam(formula, data, alpha=alpha) for data in (f, moved))
    assert after.classification.equals(before.classification)
    assert after.params["z"] * x_scale / y_scale == pytest.approx(before.params["z"], rel=1e-5)
    columns = ["effect", "lower", "upper"]
    curves = after.partial_effect("s(x)", moved.x), before.partial_effect("s(x)", f.x)
    np.testing.assert_allclose(curves[0][columns] / y_scale, curves[1][columns], atol=1e-5)


def test_a_duplicated_predictor_gives_a_finite_fit(clean):
    frame = plain().assign(x2=lambda f: f.x, z2=lambda f: f.z)
    res = vard.gam(FORMULA + " + s(x2) + z2", frame)
    assert np.isfinite(res.bse).all()
    np.testing.assert_allclose(res.fittedvalues, clean.fittedvalues, atol=0.02)
    with pytest.raises(VardError, match="z2 is in keep.*collinear"):
        vard.gam("y ~ z + z2", frame, keep=["z", "z2"])


@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
def test_an_exact_fit(alpha):
    res = vard.gam(FORMULA, plain().assign(y=lambda f: 1 + 2 * f.z), alpha=alpha)
    assert res.classification.tolist() == ["zero", "linear", "zero", "zero"]
    assert res.params[["Intercept", "s(z)"]].tolist() == pytest.approx([1, 2])
    assert "exactly" in res.summary().as_text()


def test_rare_levels_and_empty_cells():
    frame = with_values(plain(), "g", "rare", [0]).assign(h=np.arange(300) % 2)
    frame.loc[frame.g == "a", "h"] = 0
    res = vard.gam("y ~ s(x) + z + g*C(h)", frame)
    assert np.isfinite(res.cv).all(axis=None)
    assert "g[a]:C(h)[1]" not in res.params
    assert np.isfinite(res.predict(frame.assign(g="a", h=1))).all()


def test_an_unseen_level_names_column_and_level(clean):
    with pytest.raises(VardError, match="g has the level 'd'"):
        clean.predict(plain().assign(g="d"))


def test_numeric_levels_may_change_dtype_at_prediction():
    frame = plain().assign(g=lambda f: f.g.map({"a": 1, "b": 2, "c": 10}).astype(int))
    res = vard.gam("y ~ C(g)", frame)
    assert res.params.index.tolist() == ["Intercept", "C(g)[1]", "C(g)[2]", "C(g)[10]"]
    for dtype in (float, str, "category"):
        np.testing.assert_allclose(res.predict(frame.astype({"g": dtype})), res.fittedvalues)


def test_extrapolation_is_linear_with_one_warning(clean):
    edge = clean.partial_effect("s(x)", derivative=1).iloc[-1]
    new = {"x": edge["x"] + np.arange(4.0), "z": 9.0, "noise": 2.0, "g": "a"}
    with pytest.warns(VardWarning, match=r"x \(3 rows\), z \(4 rows\)") as caught:
        found = clean.predict(new)
    assert len(caught) == 1
    np.testing.assert_allclose(np.diff(found), edge["effect"])


@pytest.mark.parametrize(
    ("levels", "note"), [((False, True), "1 for True"), (("no", "yes"), "1 for 'yes'")]
)
def test_a_boolean_or_two_level_response(levels, note):
    frame = plain().assign(y=lambda f: (f.y > 2.5).astype(int))
    res = vard.gam(FORMULA, frame.assign(y=np.array(levels)[frame.y]), family="binomial")
    assert_same_fit(res, vard.gam(FORMULA, frame, family="binomial"))
    assert note in res.summary().as_text()


def test_fewer_rows_than_folds():
    with pytest.warns(VardWarning, match="6 folds, not 10"):
        assert vard.gam("y ~ s(x)", plain(6)).nobs == 6


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (plain().head(0), "no rows"),
        (plain().assign(x=np.nan), "no rows that are usable.*'x'"),
        (plain().assign(y=1.5), "constant"),
        (plain().assign(y="tall"), "must be numbers"),
        (plain().assign(x=1j), "real numbers"),
        (pd.concat([plain(), plain()[["x"]]], axis=1), "duplicate columns named 'x'"),
        (plain().set_index("x"), "reset_index"),
        (np.ones((5, 5)), "must be a pandas"),
        ({**plain().to_dict("list"), "x": [1, 2]}, "differ in length"),
    ],
)
def test_unusable_data_has_a_named_cause(data, cause):
    with pytest.raises(VardError, match=cause):
        vard.gam(FORMULA, data)


def test_weights_of_zero_leave_rows_out_and_negative_ones_are_refused():
    frame, weights = plain(), np.r_[np.zeros(20), np.ones(280)]
    assert_same_fit(vard.gam(FORMULA, frame, weights=weights), vard.gam(FORMULA, frame[20:]))
    with pytest.raises(VardError, match="must not be negative"):
        vard.gam(FORMULA, frame, weights=weights - 0.5)


def test_a_series_of_weights_is_matched_by_index():
    frame = plain()
    with quietly():
        shuffled = vard.gam(FORMULA, frame, weights=frame["z"][::-1])
    assert_same_fit(shuffled, vard.gam(FORMULA, frame, weights="z"))
