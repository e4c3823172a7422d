"""Where the levels of a factor are measured from, which the rows alone cannot settle."""

from __future__ import annotations

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.ridge import ridge_inverse

# Beside a dropped coefficient, a selected one has next to no say in where a baseline lies.
_SELECTED_SAY = 1e-9


def baseline(
    information: Floats, lines: Integers, aliased: Integers, squares: Floats, held: Flags
) -> Floats:
    """A map that settles what the rows cannot: by how much all levels could move together.

    The dropped levels go on being the baseline, so their weighted mean stays 0. Of only two
    levels, both dropped, the first is the baseline, so that the second shows the whole difference.
    """
    ties = np.zeros((len(squares), len(aliased)))
    ties[aliased, np.arange(len(aliased))] = 1.0
    inverse = ridge_inverse(information[np.ix_(lines, lines)], np.zeros(len(lines)))
    ties[lines] = -inverse @ information[np.ix_(lines, aliased)]
    if len(held) == 2 and not held.any():
        held = np.array([False, True])
    say = np.sqrt(np.where(squares > 0, squares, 1.0) * np.where(held, _SELECTED_SAY, 1.0))
    settle = np.eye(len(squares)) - ties @ np.linalg.pinv(ties * say[:, None]) * say
    # A level that is the whole baseline has no error, not one the size of rounding.
    return settle * (abs(settle).max(axis=1, keepdims=True) > 1e-5)
