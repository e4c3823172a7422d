"""Text such as "a = b, 2 * c = 1", as a matrix on named coefficients."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._linalg.compiled import Floats
from ..errors import VardError, _listing, _suggest

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def read_constraints(text: str, names: Sequence[str]) -> tuple[Floats, Floats]:
    """R and q of the equations R @ coefficients = q."""
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    # A name can hold operators and commas, so each gives way to a plain one, the longest first.
    place = {name: at for at, name in enumerate(names)}
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    used: dict[str, int] = {}

    def plain(match: re.Match[str]) -> str:
        if match["name"] is not None:
            used[stand_in := f"b{place[match['name']]}"] = place[match["name"]]
            return f" {stand_in} "
        if match["number"] is not None:
            return f" {float(match['number']):.30f} "
        raise VardError(
            f"There is no coefficient {match[0]!r}.{_suggest(match[0], names)} "
            f"The params are {_listing(names, 10)}."
        )

    pattern = rf"`?(?P<name>{known})`?(?![\w.\[(])|(?P<number>{_NUMBER})|[^\s=,+*/()-][^\s=,+*/-]*"
    try:
        found = LinearConstraints.from_spec(re.sub(pattern, plain, text), list(used))
    except VardError:
        raise
    except (FormulaicError, ArithmeticError, RuntimeError, TypeError, ValueError):
        found = None
    if found is None or not used or not len(found.constraint_values):
        raise VardError(f'{text!r} is not a list of linear equations, such as "a = b, 2 * c = 1".')
    matrix = np.zeros((len(found.constraint_values), len(names)))
    matrix[:, list(used.values())] = found.constraint_matrix
    return matrix, np.asarray(found.constraint_values, dtype=float)
