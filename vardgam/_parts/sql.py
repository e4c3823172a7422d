"""The mean of a hurdle or zero-inflated model as one expression of SQL."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._export.dialects import DIALECTS, Dialect, case, refuse
from .._export.functions import TEMPLATES
from .._export.sql import require_distinct, to_sql
from .._fitted.model import FittedModel
from ..errors import _choice
from .hurdle import Hurdle
from .inflated import ZeroInflated
from .model import PartsModel

# Below this μ, a count that is above 0 is 1 to the last digit.
_TINY = 1e-20


def mean_sql(kind: PartsModel, parts: Mapping[Any, FittedModel], which: str, name: str) -> str:
    """The model's mean as SQL. It is NULL where the SQL of either part is."""
    which = _choice("which", which, (*kind.kinds, "linear"))
    if which != "mean" or not isinstance(kind, Hurdle | ZeroInflated):
        raise refuse(
            f"which={which!r} of this model ({kind.title}) as one expression",
            f"Ask a part, as in res.parts[{list(parts)[-1]!r}].to_sql('linear').",
        )
    chance, mean = (f"({to_sql(each, 'mean', name)})" for each in parts.values())
    variables = [
        variable
        for each in parts.values()
        for variable in (
            *(each.design.variables[at] for at in each.design.variables_of(each.used_terms)),
            *each.design.all_offsets,
        )
    ]
    require_distinct(variables, dialect := DIALECTS[name])
    if isinstance(kind, ZeroInflated):
        return f"((1e0 - {chance}) * {mean})"
    return f"({chance} * {_above_zero(mean, kind.counts.shape, dialect)})"


def _above_zero(mean: str, shape: float, dialect: Dialect) -> str:
    """The mean of a count that is above 0: μ / (1 - exp(-t)), where exp(-t) is the chance of 0.

    That is μ (1 + 1 / tanh(t / 2)) / 2, which keeps its digits at a small t.
    """
    rate, size = mean, dialect.number(shape)
    if shape:
        rate = f"({TEMPLATES['log1p'].format(f'({size} * {mean})')} / {size})"
    expected = f"{mean} * (0.5e0 + 0.5e0 / TANH({rate} / 2e0))"
    return case([(f"{mean} < {dialect.number(_TINY)}", "1e0")], expected)
