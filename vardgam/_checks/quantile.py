"""What can make a fitted quantile mean less than it seems to."""

from __future__ import annotations

import numpy as np

from .._data.reading import EncodedRows
from .._fitted.model import FittedModel

# With fewer rows beyond a quantile, its errors are far from normal.
_FEWEST_BEYOND = 10
# One value with this share of the rows makes a step in the quantile that no curve follows.
_TIED = 0.1


def quantile_notes(fitted: FittedModel, rows: EncodedRows) -> list[str]:
    if (level := fitted.family.share) is None:
        return []
    notes, beyond = [], fitted.nobs * min(level, 1 - level)
    if beyond < max(_FEWEST_BEYOND, fitted.edf):
        notes.append(
            f"Only about {beyond:.2g} rows lie beyond quantile {level:g}, so its fit and errors "
            "are rough. Take a level nearer to 0.5, or fewer terms."
        )
    values, counts = np.unique(rows.y, return_counts=True)
    linear, tied = fitted.linear(rows), counts.argmax()
    is_near = (
        linear.min() - fitted.family.shape <= values[tied] <= linear.max() + fitted.family.shape
    )
    if is_near and counts[tied] > max(_TIED * len(rows), _FEWEST_BEYOND):
        notes.append(
            f"{counts[tied] / len(rows):.0%} of the responses equal {values[tied]:g}. A true "
            "quantile rests on such a value and then jumps; the fit smooths those steps, and its "
            "tests can find effects that move no row off that value."
        )
    return notes
