"""Cox and ordinal models whose likelihood has no maximum say so, and others do not."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

import vardgam as vard

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame({"x": RNG.normal(size=300), "f": RNG.choice(list("abc"), 300)}).assign(
    time=lambda rows: RNG.exponential(np.exp(-rows.x)),
    event=RNG.random(300) < 0.7,
    y=lambda rows: np.searchsorted([-1, 0, 1], RNG.logistic(rows.x)),
    site=lambda rows: rows.f == "a",
)
COX, ORDINAL = "Surv(time, event) ~ x + f", "y ~ x + f"
CASES = {
    "a level without events": (COX, {"event": ROWS.event & (ROWS.f != "c")}, True),
    "a baseline without events": (COX, {"event": ROWS.event & (ROWS.f != "a")}, True),
    "a level that outlasts the others": (COX, {"time": ROWS.time + 99 * (ROWS.f == "b")}, True),
    "times in a predictor's order": (COX, {"time": np.exp(-ROWS.x)}, True),
    "a level at the top": (ORDINAL, {"y": ROWS.y.mask(ROWS.f == "c", 3)}, True),
    "a baseline at the bottom": (ORDINAL, {"y": ROWS.y.mask(ROWS.f == "a", 0)}, True),
    "ratings in a predictor's order": (ORDINAL, {"y": np.searchsorted([-1, 0, 1], ROWS.x)}, True),
    "ordinary times": (COX, {}, False),
    "a level with one event": (COX, {"event": (ROWS.f != "c") | ~ROWS.f.duplicated()}, False),
    "a strong hazard": (COX, {"time": ROWS.time * np.exp(-4 * ROWS.x)}, False),
    "a level that strata determine": (COX + " + strata(site)", {}, False),
    "ordinary ratings": (ORDINAL, {}, False),
    "a level in the middle": (ORDINAL, {"y": ROWS.y.mask(ROWS.f == "c", 1)}, False),
}
SELECTED = ["a level without events", "a level at the top", "a strong hazard"]


@pytest.mark.parametrize(("case", "keep"), [*product(CASES, ["all"]), *product(SELECTED, [()])])
def test_separation_is_reported_where_it_is(case, keep):
    formula, changes, is_separated = CASES[case]
    family = "ordinal" if formula == ORDINAL else "cox"
    rows = ROWS.assign(**changes)[: 20 if "order" in case else None]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        vard.gam(formula, rows, family=family, keep=keep, folds=3)
    assert all(each.category is vard.VardWarning for each in caught)
    assert any("separation" in str(each.message) for each in caught) == is_separated
