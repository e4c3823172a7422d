import io
import json
import pickle
import re
import shutil
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.samples import FORMULA, every_term, plain
from vardgam._io import archive, migrations, records

SAVED = Path(__file__).with_name("saved")


@pytest.fixture(scope="module")
def fit():
    formula, frame = every_term()
    return vard.gam(formula, frame, weights="v"), frame


@pytest.fixture
def path(fit, tmp_path):
    fit[0].save(tmp_path / "model.vard")
    return tmp_path / "model.vard"


def assert_same_model(copy, res, frame):
    assert copy.summary().as_text() == res.summary().as_text()
    pd.testing.assert_frame_equal(
        *(each.get_prediction(frame).summary_frame() for each in (copy, res))
    )
    pd.testing.assert_frame_equal(copy.path, res.path)
    pd.testing.assert_frame_equal(copy.term_tests(), res.term_tests())
    pd.testing.assert_frame_equal(copy.cov_params(), res.cov_params())
    for label in res.classification.index:
        pd.testing.assert_frame_equal(copy.partial_effect(label), res.partial_effect(label))


def rewrite(path, change, sealed=True, padding=0):
    """With `sealed`, the digest is made to match, as someone who meant harm would make it."""
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    members["model.json"] = change(members["model.json"].decode()).encode()
    if sealed and "sha256.txt" in members:
        pools = (np.load(io.BytesIO(members[name])) for name in ("floats.npy", "integers.npy"))
        members["sha256.txt"] = archive._digest(members["model.json"], pools)
    members["floats.npy"] += bytes(padding)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)


def test_a_loaded_model_is_the_original(fit, path):
    res, frame = fit
    loaded = vard.load(path)
    assert_same_model(loaded, res, frame)
    pd.testing.assert_series_equal(loaded.resid_pearson, res.resid_pearson)
    pd.testing.assert_frame_equal(loaded.stability(2), res.stability(2))
    pictures = [each.plot() for each in (loaded, res)]
    for figure in pictures:
        figure.canvas.draw()
    assert np.array_equal(*(figure.canvas.buffer_rgba() for figure in pictures))


def test_in_a_fresh_process(fit, path):
    code = "import sys, vardgam; print(ascii(vardgam.load(sys.argv[1]).summary().as_text()))"
    printed = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert printed.strip() == ascii(fit[0].summary().as_text())


def test_pickle_and_joblib(fit, tmp_path):
    res, frame = fit
    joblib.dump(res, tmp_path / "model.joblib")
    for copy in (pickle.loads(pickle.dumps(res)), joblib.load(tmp_path / "model.joblib")):
        assert_same_model(copy, res, frame)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"row {i}" for i in range(300)], name="id"),
        pd.date_range("2020", periods=300, tz="Asia/Tokyo"),
        pd.period_range("2020-01", periods=300, freq="M"),
        pd.MultiIndex.from_product([list("abc"), range(100)]),
    ],
)
def test_the_index_is_saved(index, tmp_path):
    vard.gam(FORMULA, plain().set_axis(index)).save(tmp_path / "model")
    assert vard.load(tmp_path / "model").fittedvalues.index.equals(index)


def test_without_its_rows(fit, tmp_path):
    res, frame = fit
    copy = pickle.loads(pickle.dumps(res))
    copy.remove_data()
    copy.save(tmp_path / "first")
    res.save(tmp_path / "second", remove_data=True)
    for name in ("first", "second"):
        loaded = vard.load(tmp_path / name)
        assert_same_model(loaded, res, frame)
        assert loaded.plot().axes
        content = (tmp_path / name).read_bytes()
        assert not any(value.tobytes() in content for value in frame["y"].to_numpy())
        with pytest.raises(vard.VardError, match="remove_data"):
            _ = loaded.resid


def test_a_users_function_is_passed_again_by_name(tmp_path):
    functions = {"cube": lambda x: x**3}
    res = vard.gam("y ~ s(cube(x))", plain(), functions=functions)
    res.save(tmp_path / "model")
    with pytest.raises(vard.VardError, match="functions={'cube'"):
        vard.load(tmp_path / "model")
    for copy in (vard.load(tmp_path / "model", functions), pickle.loads(pickle.dumps(res))):
        assert copy.predict(plain()).equals(res.predict(plain()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (f'"version": {archive.VERSION}', '"version": 99', "newer vardgam"),
        ('["log",', '["eval",', "unknown operation 'eval'"),
        ('["log",', '["user", "print", [],', "calls 'print'"),
        ('"record": "block"', '"record": "os.system"', "damaged"),
        ('"first": 0', '"first": 100000', "damaged"),
        ('"format": "vardgam"', '"format": "other"', "not a vardgam model"),
    ],
)
def test_an_altered_file_is_refused(path, old, new, message):
    rewrite(path, lambda text: text.replace(old, new))
    with pytest.raises(vard.VardError, match=message):
        vard.load(path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[: len(content) // 2], "truncated"),
        (lambda content: content[:30_000] + b"!" * 8 + content[30_008:], "damaged"),
        (lambda content: b"", "empty"),
        (lambda content: pickle.dumps([1]), "not a vardgam model"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(path, damage, message):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(vard.VardError, match=message):
        vard.load(path)


def test_an_edited_number_is_refused(path):
    rewrite(path, lambda text: text.replace('"nobs": 600', '"nobs": 601'), sealed=False)
    with pytest.raises(vard.VardError, match="edited"):
        vard.load(path)


@pytest.mark.parametrize("field", ["variable", "component", "part", "by", "first", "companion"])
def test_a_negative_index_in_a_file_without_a_digest_is_refused(field, tmp_path):
    path = Path(shutil.copy(SAVED / "format-1.vard", tmp_path))
    rewrite(path, lambda text: re.sub(rf'"{field}": \d+', f'"{field}": -1', text, count=1))
    with pytest.raises(vard.VardError, match="damaged"):
        vard.load(path)


@pytest.mark.parametrize("member", ["floats.npy", "model.json"])
def test_a_padded_member_is_never_read(path, member):
    padding = 50 * 2**20
    if member == "floats.npy":
        rewrite(path, str, padding=padding)
    else:
        rewrite(path, lambda text: text + " " * padding)
    tracemalloc.start()
    with pytest.raises(vard.VardError, match=f"size of {member}"):
        vard.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < padding / 10


def test_a_failed_write_leaves_the_old_file(fit, path, monkeypatch):
    def fail(_, file):
        file.write(b"half")
        raise OSError("disk full")

    before = path.read_bytes()
    monkeypatch.setattr(archive, "write", fail)
    with pytest.raises(OSError, match="disk full"):
        fit[0].save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_format_1_still_opens():
    """The file and its predictions are never made again: see docs/file-format.md."""
    res = vard.load(SAVED / "format-1.vard")
    stored = pd.read_csv(SAVED / "format-1.csv", parse_dates=["day"])
    found = res.get_prediction(stored).summary_frame()
    np.testing.assert_allclose(found, stored[found.columns], rtol=1e-9)
    np.testing.assert_allclose(res.fittedvalues[: len(stored)], stored["mean"], rtol=1e-9)
    assert set(res.classification) == {"zero", "linear", "nonlinear", "factor"}
    assert "Poisson" in res.summary().as_text()
    assert res.plot().axes
    with pytest.raises(vard.VardError, match="Fit it again"):
        res.term_tests()


def test_format_2_still_opens():
    res = vard.load(SAVED / "format-2.vard")
    stored = pd.read_csv(SAVED / "format-2.csv", parse_dates=["day"])
    found = res.get_prediction(stored).summary_frame()
    np.testing.assert_allclose(found, stored[found.columns], rtol=1e-9)
    terms = pd.read_csv(SAVED / "format-2-terms.csv", index_col="term")
    np.testing.assert_allclose(res.term_tests(), terms[["p_value", "p_nonlinear"]], rtol=1e-9)
    widths = [res.partial_effect(label)["se"].mean() for label in terms.index]
    np.testing.assert_allclose(widths, terms["mean_se"], rtol=1e-9)
    assert "30 clusters" in res.summary().as_text()
    assert res.plot().axes


def test_format_2_with_serial_errors_still_opens():
    res, stored = vard.load(SAVED / "format-2-ar1.vard"), pd.read_csv(SAVED / "format-2-ar1.csv")
    found = res.get_prediction(stored).summary_frame()
    np.testing.assert_allclose(found, stored[found.columns], rtol=1e-9)
    assert res.ar1 == pytest.approx(stored["ar1"][0])
    assert res.variance_components()["corr"].max() == pytest.approx(stored["corr"][0])
    assert res.plot().axes


@pytest.mark.parametrize("name", ["format-3", "format-3-t"])
def test_format_3_still_opens(name):
    """With averaging, a found pair, a shape, gaps and a variance model; and with the t family."""
    res, stored = vard.load(SAVED / f"{name}.vard"), pd.read_csv(SAVED / f"{name}.csv")
    found = res.get_prediction(stored).summary_frame()
    np.testing.assert_allclose(found, stored[found.columns], rtol=1e-9)
    terms = pd.read_csv(SAVED / f"{name}-terms.csv", index_col="term")
    np.testing.assert_allclose(res.term_tests().join(res.inclusion()), terms, 1e-9, 1e-12)
    assert (res.dispersion is None) == name.endswith("-t")
    assert "search of" in res.summary().as_text() and res.plot().axes


def test_format_4_still_opens():
    """With learned knots, HC3, a dropped product, curves by level and a ceiling on the mean."""
    res, stored = vard.load(SAVED / "format-4.vard"), pd.read_csv(SAVED / "format-4.csv")
    table = res.get_prediction(stored).summary_frame()
    np.testing.assert_allclose(table, stored[table.columns], rtol=1e-9)
    contrast = res.contrast(stored, stored.assign(a=5.5, b=1.0))
    np.testing.assert_allclose(contrast["se"], stored["contrast_se"], rtol=1e-9)
    terms = pd.read_csv(SAVED / "format-4-terms.csv", index_col="term")
    widths = [res.partial_effect(label)["se"].mean() for label in terms.index]
    np.testing.assert_allclose(res.term_tests().assign(mean_se=widths), terms, rtol=1e-9)
    assert res.cov_type == "HC3" and res.term_table().loc["s(x)", "knots"] > 10


@pytest.mark.filterwarnings("ignore:These intervals include the errors of the absorbed")
@pytest.mark.parametrize(
    "name", ["mixed", "panel", "cox", "ordinal", "multinomial", "hurdle", "inflated", "quantiles"]
)
def test_format_5_still_opens(name):
    res = vard.load(SAVED / f"format-5-{name}.vard")
    new, which = pd.read_csv(SAVED / "format-5-rows.csv"), "linear" if name == "cox" else "mean"
    means = res.get_prediction(new, which).summary_frame().iloc[:, :2].to_numpy().ravel()
    stored = pd.read_csv(SAVED / "format-5.csv", index_col="model").loc[name, "value"]
    np.testing.assert_allclose([*means, *res.term_tests()["p_value"], *res.bse], stored, rtol=1e-8)
    assert res.summary().as_text()


def test_the_records_are_those_of_the_current_format():
    """A change here needs a new format version, and a migration from this one."""
    expected = json.loads((SAVED / f"format-{archive.VERSION}.json").read_text())
    assert {name: list(each.attributes) for name, each in records.RECORDS.items()} == expected


def test_a_record_passes_through_every_later_step(monkeypatch):
    steps = {
        1: {"cv": lambda fields: {**fields, "first": 1}},
        2: {},
        3: {"cv": lambda fields: {**fields, "last": fields.get("first", 0) + 1}},
    }
    monkeypatch.setattr(migrations, "STEPS", steps)
    monkeypatch.setattr(migrations, "VERSION", 4)
    assert migrations.migrate("cv", {}, 1) == {"first": 1, "last": 2}
    assert migrations.migrate("cv", {}, 2) == {"last": 1}
    assert migrations.migrate("cv", {}, 4) == migrations.migrate("other", {}, 1) == {}
