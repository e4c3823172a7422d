"""Text such as "a = b, 2 * c = 1", as a matrix on named coefficients."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._linalg.compiled import Floats
from ..errors import VardError, _listing, _suggest
from .tokens import is_one_bracket, split

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SIGNED = re.compile(r"([=,(*/+-])\s*([-+])\s*([\w.]+)")


def is_equation(text: str) -> bool:
    """Whether it has a "=" outside all brackets, unlike "s(x, k=5)" or "size[<=20]"."""
    return len(list(split(text, "="))) > 1


def read_constraints(text: str, names: Sequence[str]) -> tuple[Floats, Floats]:
    """R and q of the equations R @ coefficients = q."""
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    # A name can hold operators and commas, so each gives way to a plain one, the longest first.
    place = {name.replace(" ", ""): at for at, name in enumerate(names)}
    squeezed = text.replace(" ", "")
    present = sorted((name for name in place if name in squeezed), key=len, reverse=True)
    known = "|".join(" *".join(map(re.escape, name)) for name in present) or "(?!)"
    exact = {name: at for at, name in enumerate(names)}
    used: dict[str, int] = {}

    def rewritten(match: re.Match[str]) -> str:
        if match["name"] is not None:
            at = exact.get(match["name"], place[match["name"].replace(" ", "")])
            used[stand_in := f"b{at}"] = at
            return f" {stand_in} "
        if match["number"] is not None:
            return f" {float(match['number']):.30f} "
        raise VardError(
            f"There is no coefficient {match[0]!r}.{_suggest(match[0], names)} "
            f"The params are {_listing(names, 10)}."
        )

    pattern = rf"`?(?P<name>{known})`?(?![\w.\[(])|(?P<number>{_NUMBER})|[^\s=,+*/()-][^\s=,+*/-]*"
    try:
        # formulaic cannot read a sign that follows another operator.
        equations = _SIGNED.sub(r"\1 (0 \2 \3)", re.sub(pattern, rewritten, text))
        parsed = LinearConstraints.from_spec(_unchained(equations), list(used))
    except VardError:
        raise
    except (FormulaicError, ArithmeticError, RuntimeError, TypeError, ValueError):
        parsed = None
    if parsed is None or not used or not len(parsed.constraint_values):
        raise VardError(f'{text!r} is not a list of linear equations, such as "a = b, 2 * c = 1".')
    matrix = np.zeros((len(parsed.constraint_values), len(names)))
    matrix[:, list(used.values())] = parsed.constraint_matrix
    return matrix, np.asarray(parsed.constraint_values, dtype=float)


def _unchained(text: str) -> str:
    """The equations with each "a = b = c" as "a = b, b = c", which is how patsy reads it."""
    equations = []
    for _, characters in split(text, ","):
        equation = "".join(characters).strip()
        if equation.startswith("(") and is_one_bracket(equation):
            equations.append(_unchained(equation[1:-1]))
            continue
        sides = ["".join(side) for _, side in split(equation, "=")]
        if any("=" in side or not side.strip() for side in sides):
            raise ValueError(equation)
        equations += [f"{left} = {right}" for left, right in pairwise(sides)] or sides
    return ", ".join(equations)
