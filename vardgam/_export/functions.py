"""The formula's numeric functions, and the inverse links, in SQL."""

from __future__ import annotations

import math

from .._families.link import Link
from .dialects import Dialect, refuse

_SIGN = "CASE WHEN {0} > 0 THEN 1e0 WHEN {0} < 0 THEN -1e0 WHEN {0} = 0 THEN 0e0 END"
_SAME_NAME = "abs sqrt exp log10 sin cos tan sinh cosh tanh floor ceil"
# Each gives NULL if an argument is NULL, which LEAST and GREATEST do not in every database.
TEMPLATES = {
    **{name: f"{name.upper()}({{0}})" for name in _SAME_NAME.split()},
    **{f"arc{name}": f"A{name.upper()}({{0}})" for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("absolute", "fabs"), "ABS({0})"),
    **dict.fromkeys(("deg2rad", "radians"), f"({{0}} * {math.pi / 180!r}e0)"),
    **dict.fromkeys(("rad2deg", "degrees"), f"({{0}} * {180 / math.pi!r}e0)"),
    "float": "{0}",
    "sign": _SIGN,
    "negative": "(- {0})",
    "reciprocal": "(1e0 / {0})",
    "square": "POWER({0}, 2e0)",
    "cbrt": f"({_SIGN} * POWER(ABS({{0}}), 1e0 / 3e0))",
    "exp2": "POWER(2e0, {0})",
    "exp10": "POWER(10e0, {0})",
    "expm1": "CASE WHEN ABS({0}) < 1e-6 THEN {0} * (1e0 + {0} / 2e0) ELSE EXP({0}) - 1e0 END",
    "log": "LN({0})",
    "log2": f"(LN({{0}}) / {math.log(2)!r}e0)",
    "log1p": "CASE WHEN ABS({0}) < 1e-6 THEN {0} * (1e0 - {0} / 2e0) ELSE LN(1e0 + {0}) END",
    "logit": "LN({0} / (1e0 - {0}))",
    "expit": "(1e0 / (1e0 + EXP(- {0})))",
    "arcsinh": f"({_SIGN} * LN(ABS({{0}}) + SQRT({{0}} * {{0}} + 1e0)))",
    "arccosh": "LN({0} + SQRT({0} * {0} - 1e0))",
    "arctanh": "(LN((1e0 + {0}) / (1e0 - {0})) / 2e0)",
    "trunc": "CASE WHEN {0} < 0 THEN CEIL({0}) ELSE FLOOR({0}) END",
    # Halves go to the even neighbour, as in numpy.
    "rint": "CASE WHEN {0} - FLOOR({0}) = 0.5e0 THEN 2e0 * FLOOR({0} / 2e0 + 0.5e0) "
    "ELSE FLOOR({0} + 0.5e0) END",
    "add": "({0} + {1})",
    "subtract": "({0} - {1})",
    "multiply": "({0} * {1})",
    "divide": "({0} / {1})",
    "floor_divide": "FLOOR({0} / {1})",
    "mod": "({0} - {1} * FLOOR({0} / {1}))",
    "power": "POWER({0}, {1})",
    "minimum": "CASE WHEN {0} <= {1} THEN {0} WHEN {0} > {1} THEN {1} END",
    "maximum": "CASE WHEN {0} >= {1} THEN {0} WHEN {0} < {1} THEN {1} END",
    "hypot": "SQRT({0} * {0} + {1} * {1})",
    "arctan2": "ATAN2({0}, {1})",
}
_OWN = {
    "sqlite": {"arcsinh": "ASINH({0})"},
    "duckdb": {"arcsinh": "ASINH({0})", "log2": "LOG2({0})"},
    "postgres": {"arcsinh": "ASINH({0})"},
}


def template(name: str, dialect: Dialect) -> str | None:
    if (name, dialect.name) == ("arctan2", "ansi"):
        return None
    return _OWN.get(dialect.name, {}).get(name, TEMPLATES.get(name))


def inverse_link(link: Link, linear: str, dialect: Dialect) -> str:
    """The mean, from a `linear` predictor that is not NULL."""
    is_postgres = dialect.name == "postgres"

    def exp(x: str, most: float | None = None) -> str:
        # PostgreSQL raises an error where others underflow to 0 or overflow to infinity.
        x = f"LEAST({x}, {most})" if is_postgres and most else x
        return f"EXP(GREATEST({x}, -700))" if is_postgres else f"EXP({x})"

    if link.is_identity:
        return linear
    if (power := getattr(link.statsmodels, "power", None)) is not None:
        mean = f"POWER({linear}, {dialect.number(1 / power)})"
        return mean if (1 / power) % 1 == 0 else f"CASE WHEN {linear} >= 0 THEN {mean} END"
    means = {
        "Log": exp(linear),
        "Logit": f"1e0 / (1e0 + {exp(f'- {linear}', 700)})",
        "CLogLog": f"1e0 - {exp('- ' + exp(linear, 700))}",
        "LogLog": exp("- " + exp(f"- {linear}", 700)),
        "LogC": f"1e0 - {exp(linear)}",
        "Cauchy": f"0.5e0 + ATAN({linear}) / {dialect.number(math.pi)}",
    }
    if is_postgres:
        means["Probit"] = f"ERFC(LEAST(- {linear} / SQRT(2e0), 26)) / 2e0"
    if link.name not in means:
        raise refuse(
            f"the {link.title} link as {dialect.name} SQL, which lacks its function",
            'Export which="linear".',
        )
    return means[link.name]
