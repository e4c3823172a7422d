"""One table gives one fit and one prediction, whichever library holds it."""

import sys
import threading
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV

import vardgam as vard
from tests.samples import plain, quietly, respond
from vardgam.sklearn import VARDRegressor

FORMULA = """won ~ s(x) + n + f + word + kind + grade + C(id) + day + s(t.dt.hour, k=5)
    + C(day.dt.quarter) + span + I(day > '2020-06-01')"""
LIBRARIES = {
    "arrow-backed": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_arrow,
    "pyarrow": lambda table: table,
    "dask": lambda table: dd.from_pandas(as_pandas(table), npartitions=3),
}


def generated(seed, rows=400):
    r = np.random.default_rng(seed)

    def holes(values, kind=None):
        return pa.array(values, kind, mask=r.random(rows) < 0.01)

    x, ids = r.normal(size=rows).astype(np.float32), r.integers(0, 3, rows)
    grades = pa.array(r.integers(0, 3, rows), pa.int8())
    won = np.where(x + ids - 1 + r.logistic(size=rows) > 0, "yes", "no")
    return pa.table(
        {
            "won": pa.array(won).dictionary_encode(),
            "x": holes(x),
            "n": holes(r.integers(0, 9, rows), pa.uint8()),
            "f": holes(r.random(rows) < 0.5),
            "word": holes(r.choice(["b", "a", "c"], rows)),
            "kind": holes(r.choice(["10", "9", "8"], rows)).dictionary_encode(),
            "grade": pa.DictionaryArray.from_arrays(grades, ["hi", "lo", "mid"], ordered=True),
            "id": holes(2**60 + ids),
            "day": holes(r.integers(18262, 18627, rows).astype("datetime64[D]")),
            "t": pa.array(
                r.integers(0, 10**8, rows) * 1000, pa.timestamp("ms", "America/New_York")
            ),
            "span": holes(r.integers(0, 10**9, rows), pa.duration("us")),
        }
    )


def as_pandas(table):
    frame = table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get, date_as_object=False)
    frame["won"], frame["f"] = frame["won"].astype(str), frame["f"].astype("boolean")
    frame["kind"] = frame["kind"].cat.reorder_categories(["8", "9", "10"])
    return frame


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("library", LIBRARIES)
def test_one_table_gives_one_fit(library, seed):
    whole = generated(seed)
    held, keep = LIBRARIES[library](whole), np.asarray(pa.compute.hour(whole["t"])) > 2
    sliced, filtered = {
        "arrow-backed": lambda: (held.iloc[70:], held[keep]),
        "polars": lambda: (held[70:], held.filter(keep)),
        "pyarrow": lambda: (held.slice(70), held.filter(keep)),
        "dask": lambda: (held.loc[70:], held[held.t.dt.hour > 2]),
    }[library]()
    frame = as_pandas(whole)
    for data, expected in ((held, frame), (sliced, frame[70:]), (filtered, frame[keep])):
        with quietly():
            fits = [vard.gam(FORMULA, d, family="binomial", keep="all") for d in (data, expected)]
            found = fits[1].predict(data)
            found = found.compute() if library == "dask" else found
            np.testing.assert_allclose(found, fits[1].predict(expected), atol=1e-12)
        pd.testing.assert_series_equal(fits[0].params, fits[1].params, rtol=1e-5)
        assert f"C(id)[{2**60 + 1}]" in fits[0].params


def test_a_declared_order_of_levels_is_kept():
    frame = plain().assign(g=lambda f: pd.Categorical(f.g, ["c", "a", "b"]))
    enum = pl.from_pandas(frame).cast({"g": pl.String}).cast({"g": pl.Enum(["c", "a", "b"])})
    for data in (frame, pa.Table.from_pandas(frame), enum):
        assert vard.gam("y ~ g", data, keep="g").params.index.tolist()[1:] == ["g[a]", "g[b]"]


def test_other_byte_orders_wide_integers_and_lists():
    frame = plain().assign(k=np.arange(300) % 3)
    expected = vard.gam("y ~ s(x) + C(k)", frame, keep="all").fittedvalues
    swapped = {name: frame[name].to_numpy().astype(">f8") for name in ("y", "x", "k")}
    wide = pl.from_pandas(frame).cast({"k": getattr(pl, "Int128", pl.UInt64)})
    for data in (swapped, pd.DataFrame(swapped), wide):
        found = vard.gam("y ~ s(x) + C(k)", data, keep="all").fittedvalues
        np.testing.assert_allclose(found, expected)
    listed = {"y": frame.y, "k": [None, *(2**60 + int(each) for each in frame.k[1:])]}
    assert len(vard.gam("y ~ C(k)", listed).params) == 4


@pytest.mark.parametrize("lazy", [False, True])
def test_parts_of_a_time_use_the_zone_of_the_fit(lazy):
    frame = plain().assign(t=pd.date_range("2020", periods=300, freq="h", tz="America/New_York"))
    frame["y"] = np.sin(frame.t.dt.hour / 4) + frame.noise / 10
    res = vard.gam("y ~ s(t.dt.hour)", dd.from_pandas(frame, npartitions=2) if lazy else frame)
    assert res.predict(frame.assign(t=frame.t.dt.tz_convert("Asia/Tokyo"))).equals(
        res.predict(frame)
    )
    with pytest.raises(vard.VardError, match="had the time zone America/New_York"):
        res.predict(frame.assign(t=frame.t.dt.tz_localize(None)))


def test_dask_predicts_its_fitted_rows_with_their_weights():
    frame = plain().assign(w=lambda f: np.exp(2 * f.z) * (f.index > 4))
    fits = [
        vard.gam("y ~ s(x)", d, weights="w") for d in (frame, dd.from_pandas(frame, npartitions=3))
    ]
    expected, lazy = (each.get_prediction().summary_frame() for each in fits)
    pd.testing.assert_frame_equal(lazy.compute(), expected, rtol=1e-5, check_index_type=False)


def test_routed_weights_are_refused_until_they_are_requested():
    frame = plain()
    X, weights = frame[["x", "z"]], np.exp(2 * frame.noise)
    with sklearn.config_context(enable_metadata_routing=True), quietly():
        model = VARDRegressor().set_score_request(sample_weight=True)
        with pytest.raises(sklearn.exceptions.UnsetMetadataPassedError):
            GridSearchCV(model, {"k": [10]}, cv=2).fit(X, frame.y, sample_weight=weights)
        search = GridSearchCV(model.set_fit_request(sample_weight=True), {"k": [10]}, cv=2)
        search.fit(X, frame.y, sample_weight=weights)
    expected = VARDRegressor().fit(X, frame.y, weights=weights).predict(X)
    np.testing.assert_allclose(search.predict(X), expected)


@pytest.mark.parametrize(
    "family", ["gaussian", "binomial", "poisson", "gamma", "negbin", "tweedie"]
)
def test_no_worker_thread_touches_the_warning_filters(family, monkeypatch):
    frame = plain().assign(y=lambda f: respond(family, f.y / 3 - 1, np.random.default_rng(0)))
    lazy, touched, enter = (
        dd.from_pandas(frame, npartitions=3),
        [],
        warnings.catch_warnings.__enter__,
    )

    def watched(self):
        library = sys._getframe(1).f_globals["__name__"].partition(".")[0]
        if threading.current_thread() is not threading.main_thread():
            touched.append(library)
        return enter(self)

    before = list(warnings.filters)
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
    vard.gam("y ~ s(x) + log(z) + g", lazy, family=family, cov_type="HC1", alpha="calibrated")
    assert set(touched) <= {"pandas", "dask"}
    assert warnings.filters == before
