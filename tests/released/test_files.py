"""Files and pickles of the first release give the answers that they gave then."""

import pickle

import pandas as pd
import pytest
from sklearn.base import clone

import vardgam as vard
from tests.released import cases

TOLERANCE = 1e-9
FILES = [
    *(f"{name}.vard" for name in cases.FILES),
    *(f"{name}-without-data.vard" for name in cases.WITHOUT_DATA),
    *(f"{name}.pickle" for name in cases.PICKLED),
]


def opened(file):
    if file.endswith(".pickle"):
        return pickle.loads((cases.STORED / file).read_bytes())
    return vard.load(cases.STORED / file, cases.FUNCTIONS)


def assert_as_released(res, file, has_data):
    expected = cases.stored(file.partition(".")[0].removesuffix("-without-data") + ".json")
    if not has_data:
        del expected["rows"], expected["concurvity"]
        with pytest.raises(vard.VardError, match="remove_data"):
            _ = res.resid
    cases.assert_agrees(cases.answers_of_a_file(res, has_data), expected, TOLERANCE)


@pytest.mark.parametrize("file", FILES)
def test_it_answers_as_released_and_again_when_saved_anew(file, tmp_path):
    res, has_data = opened(file), "without-data" not in file
    assert_as_released(res, file, has_data)
    for remove_data in (False, True):
        res.save(tmp_path / "again", remove_data=remove_data)
        again = vard.load(tmp_path / "again", cases.FUNCTIONS)
        assert_as_released(again, file, has_data and not remove_data)


@pytest.mark.parametrize("file", FILES)
def test_it_summarises_and_plots(file):
    res = opened(file)
    assert res.model.endog_names in res.summary().as_text()
    assert res.plot().axes


@pytest.mark.parametrize("name", ["times", "groups", "kept", "probit"])
def test_it_selects_afresh_as_a_new_fit_does(name):
    found, expected = (res.stability(2) for res in (opened(f"{name}.vard"), cases.fit(name)))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="It holds a Series of pandas 3.")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore:New values lie outside")
@pytest.mark.parametrize("name", ["regressor", "classifier"])
def test_a_pickled_estimator_predicts_and_clones(name):
    model = opened(f"{name}.pickle")
    for each in (model, pickle.loads(pickle.dumps(model))):
        found = cases.answers_of_an_estimator(each)
        cases.assert_agrees(found, cases.stored(f"{name}.json"), TOLERANCE)
    assert clone(model).get_params()["alpha"] == cases.GRID
