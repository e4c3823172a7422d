"""Files and pickles of commit fb7ca15 give the answers that they gave then."""

import pickle

import numpy as np
import pytest

import vardgam as vard
from tests.released import cases, later

TOLERANCE = 1e-9
FILES = [
    *(f"{name}.vard" for name in later.FILES),
    *(f"{name}-without-data.vard" for name in later.WITHOUT_DATA),
    *(f"{name}.pickle" for name in later.PICKLED),
]


def opened(file):
    path = cases.STORED / later.FOLDER / file
    return pickle.loads(path.read_bytes()) if file.endswith(".pickle") else vard.load(path)


def assert_as_released(res, file, has_data):
    name = file.partition(".")[0].removesuffix("-without-data")
    expected = cases.stored(f"{later.FOLDER}/{name}.json")
    for each in [] if has_data else [expected, expected.get("dispersion", {})]:
        each.pop("rows", None), each.pop("concurvity", None)
    cases.assert_agrees(later.answers_of_a_file(res, has_data), expected, TOLERANCE)


@pytest.mark.parametrize("file", FILES)
def test_it_answers_as_released_and_again_when_saved_anew(file, tmp_path):
    res, has_data = opened(file), "without-data" not in file
    assert_as_released(res, file, has_data)
    res.save(tmp_path / "again", remove_data=True)
    assert_as_released(vard.load(tmp_path / "again"), file, False)


@pytest.mark.parametrize("name", later.FILES)
def test_it_summarises_contrasts_and_draws(name):
    res, rows = opened(f"{name}.vard"), later.rows()[:6]
    assert res.model.endog_names in res.summary().as_text()
    found = res.contrast(rows[:3], rows[3:], "linear")
    draws = res.sample(rows, 20_000, "linear")
    np.testing.assert_allclose((draws[:3] - draws[3:]).std(axis=1), found["se"], rtol=0.15)
