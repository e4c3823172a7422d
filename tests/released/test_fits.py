"""The same call gives the numbers that it gave in the first release."""

import pytest

from tests.released import cases

RELEASED = cases.stored("fits.json")
# The fits iterate to a tolerance, so another processor's rounding can move their last digits.
TOLERANCE = 1e-6
# The folds' fits stop sooner, where rounding can decide on one sweep more or less.
CV_TOLERANCE = 1e-4
# With these families the first release's folds borrowed the gradient of all rows, which made their
# errors up to 1% too low. `tests/engine/test_reweighting.py` holds the curve to the exact one.
REWEIGHTED_CV_TOLERANCE = 0.01
ON_A_GRID, WITHOUT_A_GRID = ["binomial", "poisson", "dask-poisson"], ["negbin-cv", "gamma-cv"]
# The tolerance of each mixed model. The first release fitted counts by penalised quasi-likelihood.
MIXED = {"groups": TOLERANCE, "dask": TOLERANCE, "poisson-groups": 1e-3}


@pytest.mark.parametrize("name", sorted({*RELEASED} - {*WITHOUT_A_GRID, *MIXED, "by"}))
def test_a_fit_gives_the_released_numbers(name):
    found = cases.answers_of_a_fit(cases.fit(name))
    of_cv = REWEIGHTED_CV_TOLERANCE if name in ON_A_GRID else CV_TOLERANCE
    for part, expected in RELEASED[name].items():
        if part == "cv" and name in ON_A_GRID:
            expected = {key: expected[key] for key in expected if key != "sd"}
        cases.assert_agrees(found[part], expected, of_cv if part == "cv" else TOLERANCE, part)


@pytest.mark.parametrize("name", WITHOUT_A_GRID)
def test_a_corrected_choice_of_alpha_leaves_the_released_fit(name):
    found, expected = cases.answers_of_a_fit(cases.fit(name)), RELEASED[name]
    assert found["figures"]["alpha"] == pytest.approx(expected["figures"]["alpha"], rel=0.2)
    assert found["terms"]["class"] == expected["terms"]["class"]
    for part in ["coefficients", "fitted"]:
        cases.assert_agrees(found[part], expected[part], CV_TOLERANCE, part)


@pytest.mark.parametrize("name", MIXED)
def test_integrating_the_groups_out_leaves_the_released_fit(name):
    """It changes what the folds measure, and so α."""
    found, expected = cases.answers_of_a_fit(cases.fit(name)), RELEASED[name]
    assert found["figures"]["alpha"] == pytest.approx(expected["figures"]["alpha"], rel=0.2)
    assert found["terms"]["class"] == expected["terms"]["class"]
    for part in ["coefficients", "fitted"]:
        cases.assert_agrees(found[part], expected[part], MIXED[name], part)


def test_comparing_levels_at_like_x_leaves_the_released_fit():
    """The first release centred each level's curve on its own rows, which moved the levels."""
    found, expected = cases.answers_of_a_fit(cases.fit("by")), RELEASED["by"]
    assert found["terms"]["class"] == expected["terms"]["class"]
    cases.assert_agrees(found["fitted"], expected["fitted"], 1e-3)
