"""Limits, each well above real use. Past one, the call is refused before it allocates."""

from __future__ import annotations

import os

FORMULA_CHARACTERS = 1_000_000
TERMS = 50_000
CHARACTERS_IN_A_TERM = 10_000
BRACKET_DEPTH = 30
OPERATION_DEPTH = 100
KNOTS = 200
TENSOR_KNOTS = 20
LEVELS = 2_000
GROUPS = 1_000_000
FOLDS = 1_000
# Squares of larger or smaller numbers leave the range of floating point.
LARGEST, SMALLEST = 1e100, 1e-100
_MEMORY = 16e9


def memory() -> float:
    """The most bytes that a design may need: 16 GB, or the machine's memory if that is less."""
    try:
        return min(_MEMORY, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return _MEMORY
