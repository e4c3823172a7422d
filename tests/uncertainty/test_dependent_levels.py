"""The test of a factor under clusters: Hotelling's where that is exact, and of the right size."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vardgam as vard


def p_value(formula, data, groups, label):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    return vard.gam(formula, data, keep="all", **options).term_tests().p_value[label]


def test_in_a_balanced_panel_it_is_near_hotellings():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(60, 6)).cumsum(axis=1) + 0.2 * (np.arange(6) == 2)
    data = pd.DataFrame({"y": y.ravel(), "g": np.arange(360) // 6, "year": np.arange(360) % 6})
    steps = np.diff(y)
    squared = 60 * steps.mean(axis=0) @ np.linalg.solve(np.cov(steps.T), steps.mean(axis=0))
    right = stats.f.sf(squared * 55 / (5 * 59), 5, 55)
    assert p_value("y ~ C(year)", data, "g", "C(year)") == pytest.approx(right, rel=0.1)


def test_a_factor_of_few_clusters_keeps_its_size():
    """With about three clusters to a level, Wald's usual test rejects half of the time."""
    rng, g = np.random.default_rng(0), np.arange(120) // 6
    data = pd.DataFrame({"g": g, "f": g % 7})
    draws = (data.assign(y=rng.normal(size=20)[g] + rng.normal(size=120)) for _ in range(100))
    assert sum(p_value("y ~ C(f)", each, "g", "C(f)") < 0.05 for each in draws) <= 11


@pytest.mark.filterwarnings("ignore:Some levels")
def test_the_years_of_stock_and_watsons_panel():
    data = pd.read_csv(Path(__file__).parents[1] / "data" / "reference" / "Fatalities.csv")
    data["rate"] = 1e4 * data.fatal / data["pop"]
    assert p_value("rate ~ beertax + state + C(year)", data, "state", "C(year)") < 0.05
