"""The same call gives the numbers that it gave in the first release."""

import pytest

from tests.released import cases

RELEASED = cases.stored("fits.json")
# The fits iterate to a tolerance, so another processor's rounding can move their last digits.
TOLERANCE = 1e-6
# The folds' fits stop sooner, where rounding can decide on one sweep more or less.
CV_TOLERANCE = 1e-4


@pytest.mark.parametrize("name", RELEASED)
def test_a_fit_gives_the_released_numbers(name):
    found = cases.answers_of_a_fit(cases.fit(name))
    for part, expected in RELEASED[name].items():
        cases.assert_agrees(
            found[part], expected, CV_TOLERANCE if part == "cv" else TOLERANCE, part
        )
