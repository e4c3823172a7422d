"""Dask frames, on Dask's threads and on a cluster of two processes."""

import os

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from sklearn.model_selection import KFold

import vardgam as vard
from tests.samples import FORMULA, every_term, plain, quietly
from vardgam._data.distributed import DaskStore


def cut(frame, *edges):
    """A Dask frame whose partitions end at `edges`."""
    parts = [frame.iloc[a:b] for a, b in zip([0, *edges], [*edges, len(frame)], strict=True)]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=frame.head(0))


def assert_same(lazy, res, frame):
    assert lazy.classification.equals(res.classification)
    assert lazy.alpha == pytest.approx(res.alpha)
    np.testing.assert_allclose(lazy.predict(frame), res.predict(frame), atol=1e-6 * frame.y.std())
    assert lazy.cov_type == res.cov_type
    assert lazy.term_table()["knots"].equals(res.term_table()["knots"])
    np.testing.assert_allclose(lazy.bse, res.bse, rtol=1e-4)
    np.testing.assert_allclose(lazy.term_tests(), res.term_tests(), atol=1e-4)


def untidy():
    frame = plain(900).assign(z=lambda f: f.z + 1e9, y=lambda f: f.y + 1e9)
    frame.loc[880:, "g"] = "last"
    frame.loc[100:199, "x"] = np.nan
    frame.loc[[5, 700], "g"] = None
    return frame


@pytest.mark.parametrize("edges", [(), (0, 100, 200, 200, 880), tuple(range(7, 900, 61))])
def test_partitions_change_nothing(edges):
    frame = untidy()
    assert_same(vard.gam(FORMULA, cut(frame, *edges)), vard.gam(FORMULA, frame), frame)


def test_knots_from_a_sample_of_many_rows_do_not_depend_on_partitions():
    frame = plain(50_000)
    assert_same(vard.gam(FORMULA, cut(frame, 11, 30_001)), vard.gam(FORMULA, frame), frame)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "negbin"])
@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
def test_every_term_and_other_families(family, alpha):
    formula, frame = every_term(1500, family=family)
    options = {"family": family, "alpha": alpha, "offset": "noise"}
    lazy = vard.gam(formula, cut(frame, 400), **options)
    assert_same(lazy, vard.gam(formula, frame, **options), frame)


@pytest.mark.parametrize(("rows", "folds"), [(400, 10), (400, "fold"), (25_000, 10)])
def test_a_far_out_row_is_capped_as_in_memory(rows, folds):
    frame = plain(rows).assign(fold=np.arange(rows) // 7 % 4)
    frame.loc[150, "z"] = rows
    with quietly():
        lazy, res = (vard.gam(FORMULA, data, folds=folds) for data in (cut(frame, 100), frame))
    pd.testing.assert_frame_equal(lazy.cv, res.cv, rtol=1e-4)
    assert res.cv["mean"].max() < 1.2 * frame.y.var()


@pytest.mark.parametrize("rows", [300, 25_000])
@pytest.mark.parametrize(("weights", "count"), [(None, 4), ("z", 5)])
def test_a_gaussian_fit_takes_a_few_passes(monkeypatch, rows, weights, count):
    passes, total = [], DaskStore._total
    monkeypatch.setattr(DaskStore, "_total", lambda *a: passes.append(1) or total(*a))
    frame, options = cut(plain(rows), 100), {"weights": weights, "cov_type": "nonrobust"}
    vard.gam("y ~ s(x, k=10) + s(z, k=10)", frame, **options)
    assert len(passes) == count
    # The look for missed detail is one more.
    vard.gam("y ~ s(x, k=10) + s(z)", frame, **options)
    assert len(passes) == 2 * count + 1


def test_results_per_row_are_lazy(tmp_path):
    frame = untidy()
    data = cut(frame, 0, 100, 200)
    lazy, res = vard.gam(FORMULA, data), vard.gam(FORMULA, frame)
    for ours, expected in [
        (lazy.fittedvalues, res.fittedvalues),
        (lazy.resid, res.resid),
        (lazy.predict(data), res.predict(frame)),
        (res.get_prediction(data).summary_frame()["mean_se"], res.get_prediction(frame).se_mean),
    ]:
        assert isinstance(ours, dd.Series)
        pd.testing.assert_series_equal(ours.compute(), expected, atol=1e-6, check_index_type=False)
    lazy.report(tmp_path / "report.html")
    lazy.save(tmp_path / "model")
    assert vard.load(tmp_path / "model").params.equals(lazy.params)


@pytest.mark.parametrize(
    ("formula", "options", "named"),
    [
        (FORMULA, {"weights": np.ones(300)}, "An array as weights"),
        (FORMULA, {"folds": KFold(3)}, "A splitter"),
        ("y ~ s(scale(x))", {}, r"scale\(x\)"),
    ],
)
def test_what_cannot_work_is_refused_by_name(formula, options, named):
    with pytest.raises(vard.VardError, match=f"{named}.*Dask frame"):
        vard.gam(formula, cut(plain(), 100), **options)


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as c,
    ):
        yield c


@pytest.fixture
def stored(client, tmp_path):
    """Writes a frame as Parquet, and reads it back for the cluster."""

    def store(frame):
        for number, top in enumerate(range(0, len(frame), 150)):
            frame[top : top + 150].to_parquet(tmp_path / f"part-{number:02}.parquet")
        return dd.read_parquet(tmp_path)

    with dask.config.set(scheduler=client):
        yield store


def test_parquet_on_a_cluster(stored):
    frame = untidy()
    lazy, res = vard.gam(FORMULA, stored(frame)), vard.gam(FORMULA, frame)
    assert_same(lazy, res, frame)
    np.testing.assert_allclose(lazy.resid.compute(), res.resid, atol=1e-6)


def test_the_default_fit_on_a_cluster_finds_the_same_knots_and_unequal_noise(stored):
    r = np.random.default_rng(0)
    frame = pd.DataFrame({"x": r.uniform(size=600), "z": r.normal(size=600)})
    peak = 4 * np.exp(-(((frame.x - 0.4) / 0.02) ** 2))
    frame["y"] = np.sin(6 * frame.x) + peak + (0.1 + frame.x) * r.normal(size=600)
    lazy, res = (vard.gam("y ~ s(x) + s(z)", data) for data in (stored(frame), frame))
    assert res.cov_type == "HC3" and res.term_table().loc["s(x)", "knots"] > 10
    assert_same(lazy, res, frame)
    assert str(lazy.summary()) == str(res.summary())


@pytest.mark.parametrize("formula", ["y ~ s(log(x))", "y ~ I(x * g)"])
def test_an_error_in_a_partition_is_the_same_error(stored, formula):
    frame = plain(600).assign(g="1")
    frame.loc[[450, 451], ["x", "g"]] = 0.0, "1,5"
    messages = []
    for data in (frame, stored(frame)):
        with pytest.raises(vard.VardError, match="2 rows") as error:
            vard.gam(formula, data)
        messages.append(str(error.value))
    assert messages[0] == messages[1]


def test_a_worker_that_ends_during_the_fit_changes_nothing(client, stored, tmp_path_factory):
    calls, frame = tmp_path_factory.mktemp("calls"), plain(900)

    def fatal(partition):
        """The worker that makes the fifteenth read, in the third pass, ends at once."""
        for number in range(1000):
            try:
                (calls / str(number)).mkdir()
            except FileExistsError:
                continue
            if number == 14:
                os._exit(1)
            return partition

    for nanny in client.cluster.workers.values():
        nanny.close_gracefully()  # no restart: one that overlaps the cluster's closing can hang
    data = stored(frame)
    lazy = vard.gam(FORMULA, data.map_partitions(fatal, meta=data._meta))
    assert (calls / "15").exists()
    assert_same(lazy, vard.gam(FORMULA, frame), frame)
