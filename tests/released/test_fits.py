"""The same call gives the numbers that it gave in the first release."""

import pytest

from tests.released import cases

RELEASED = cases.stored("fits.json")
# The fits iterate to a tolerance, so another processor's rounding can move their last digits.
TOLERANCE = 1e-6


@pytest.mark.parametrize("name", RELEASED)
def test_a_fit_gives_the_released_numbers(name):
    cases.assert_agrees(cases.answers_of_a_fit(cases.fit(name)), RELEASED[name], TOLERANCE)
