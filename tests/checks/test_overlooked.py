import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.samples import quietly


def assert_warns_and_calibration_mends(formula, data, message, **options):
    with pytest.warns(vard.VardWarning, match=message):
        res = vard.gam(formula, data, **options)
    assert "calibrated" in res.summary().as_text()
    assert "zero" not in set(vard.gam(formula, data, alpha="calibrated", **options).classification)


@pytest.mark.parametrize(("outlier", "lost"), [(20, r"s\(z\)"), (50, r"s\(x\), s\(z\)")])
def test_one_extreme_response_that_drops_terms(outlier, lost):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 500))
    y = x + 0.5 * z + rng.normal(size=500)
    data = {"y": np.r_[outlier, y[1:]], "x": x, "z": z}
    assert_warns_and_calibration_mends("y ~ s(x) + s(z)", data, f"clear effects: {lost}")


def test_a_table_of_counts():
    data = pd.DataFrame({"g": list("aabbccdd") * 2, "h": np.repeat([0, 1], 8), "y": [0, 1] * 8})
    data["n"] = np.where(data.y == 1, 30 + 90 * (data.g == "a") + 60 * data.h, 80)
    assert_warns_and_calibration_mends(
        "y ~ g + h", data, "counts of rows", family="binomial", weights="n"
    )


def test_a_random_effect_that_stands_in_for_a_predictor():
    group, outcomes = np.repeat(np.arange(60), 10), set()
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=60)[group]
        y = 0.7 * x + rng.normal(size=60)[group] + rng.normal(0, 0.6, 600)
        with quietly():
            res = vard.gam('y ~ x + s(g, bs="re")', {"g": group, "x": x, "y": y})
        outcomes.add(
            (res.classification["x"], "may stand in" in " ".join(str(res.summary()).split()))
        )
    assert ("zero", True) in outcomes
    assert ("linear", True) not in outcomes
