"""The data sets that came after the first release keep their names and columns too."""

import pytest

import vardgam as vard

COLUMNS = {
    "load_el_nino": "year month temperature",
    "load_nhefs": "quit weight_gain died age female nonwhite school height weight cholesterol "
    "cigarettes smoking_years asthma bronchitis cough hay_fever ulcer colitis hepatitis tumour "
    "breakdown allergy_drugs headache_drugs pain_drugs heart_drugs nerve_drugs infection_drugs "
    "married inactive little_exercise drinks_daily",
    "load_rand_hie": "family site coinsurance age female years visits cost",
    "load_storms": "year day longitude latitude peak_wind",
    "load_wage_panel": "person year log_wage experience school union married",
}


@pytest.mark.parametrize("name", COLUMNS)
def test_columns_stay_and_are_described(name):
    load = getattr(vard.datasets, name)
    assert list(load().columns) == COLUMNS[name].split()
    assert [each for each in COLUMNS[name].split() if f"`{each}`" not in load.__doc__] == []


def test_the_times_of_nhefs_end_with_its_follow_up():
    data = vard.datasets.load_nhefs(times=True)
    assert data.drop(columns="months").equals(vard.datasets.load_nhefs())
    assert data.groupby("died")["months"].agg(["min", "max"]).to_numpy().tolist() == [
        [120, 120],
        [1, 120],
    ]
