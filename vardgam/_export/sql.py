"""A model's prediction as one expression of SQL."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.reading import OFFSET, columns_of
from .._data.variable import Variable
from .._families.family import Family
from .._fitted.absorbed import UNDETERMINED, AbsorbedEffects
from .._fitted.levels import level_names, ordinal_of
from .._fitted.model import FittedModel
from ..errors import VardError, _choice, _listing
from .dialects import DIALECTS, ONE, TRUE, Dialect, case, every, refuse, total
from .functions import inverse_link
from .terms import component_sql
from .variables import SqlVariable


def to_sql(fitted: FittedModel, which: str, dialect_name: str, level: Any = None) -> str:
    """It reads the variables that `read_new` would, and is NULL where one of them is unusable."""
    on_mean = _choice("which", which, ("mean", "linear")) == "mean"
    dialect = DIALECTS[_choice("dialect", dialect_name, tuple(DIALECTS))]
    design, family = fitted.design, fitted.family
    if level is not None and not (on_mean and family.takes_levels):
        raise VardError('level= is for the chance of an ordinal model\'s level, with which="mean".')
    if on_mean and not family.takes_levels and type(family).mean is not Family.mean:
        raise refuse(
            f"the mean of the {family.name} family, which is not a link's inverse",
            'Export which="linear".',
        )
    if any(each.expression.columns == (OFFSET,) for each in design.all_offsets):
        raise refuse("an offset that was an array", "Fit with the name of a column as offset.")
    needed = sorted({*design.variables_of(fitted.used_terms), *design.absorbed})
    require_distinct([*(design.variables[at] for at in needed), *design.all_offsets], dialect)
    sources = {
        v.expression.columns[0]: v.source for v in design.variables if v.expression.is_column
    }
    variables = {
        at: SqlVariable(design.variables[at], dialect, sources, design.takes_gaps) for at in needed
    }
    offsets = [SqlVariable(each, dialect, sources, False) for each in design.all_offsets]
    usable = [each.is_usable for each in (*variables.values(), *offsets)]

    raw, starts = design.layout.raw(fitted.coef), design.groups.raw
    parts = [dialect.number(fitted.estimate.likelihood.linear(np.zeros(1), raw[:1])[0])]
    for at, label in {term.component: term.label for term in fitted.used_terms}.items():
        own = raw[starts[at + 1] : starts[at + 2]]
        parts.append(component_sql(design.components[at], own, label, variables, dialect))
    parts += [each.number() for each in offsets]
    if fitted.absorbed is not None:
        factors = [variables[at] for at in design.absorbed]
        parts.append(_sum_of_levels(factors, fitted.absorbed.effects, dialect))
        usable += [f"{parts[-1]} IS NOT NULL", _is_determined(fitted.absorbed, factors, dialect)]
    linear = f"CAST({total(parts)} AS {dialect.double})"
    if on_mean and family.takes_levels:
        sql = _chance(fitted, level, linear, dialect)
    else:
        sql = inverse_link(family.link, linear, dialect) if on_mean else linear
    return f"({sql})" if every(usable) == TRUE else case([(every(usable), sql)])


def _chance(fitted: FittedModel, level: Any, linear: str, dialect: Dialect) -> str:
    """That of one level of an ordinal response: what lies between its cut points."""
    family, names = ordinal_of(fitted, "level="), level_names(fitted).tolist()
    if not (np.isscalar(level) and level in names):
        raise refuse(
            "all chances of an ordinal model as one expression"
            if level is None
            else f"the chance of {level!r}, which is no level of the response",
            f"Pass level=, with one of {_listing(names)}.",
        )
    cuts, at = family.thresholds, names.index(level)

    def below(cut: int) -> str:
        return inverse_link(family.link, f"({dialect.number(cuts[cut])} - {linear})", dialect)

    upper = ONE if at == len(cuts) else below(at)
    return f"({upper}) - ({below(at - 1)})" if at else upper


def require_distinct(variables: Sequence[Variable], dialect: Dialect) -> None:
    seen: dict[bytes, str] = {}
    for name in columns_of(each.expression for each in variables):
        dialect.identifier(name)
        if (other := seen.setdefault(dialect.folded(name), name)) != name:
            raise refuse(
                f"the columns {other!r} and {name!r}, which {dialect.name} takes for one",
                "Rename one before the fit.",
            )


def _by_factor(factors: Sequence[SqlVariable], values: np.ndarray) -> list[np.ndarray]:
    return np.split(values, np.cumsum([len(each.variable.levels) for each in factors])[:-1])


def _sum_of_levels(factors: Sequence[SqlVariable], values: np.ndarray, dialect: Dialect) -> str:
    """The sum of the `values` of a row's absorbed levels. NULL for NaN, and for a new level."""
    return total(
        factor.lookup(["NULL" if np.isnan(each) else dialect.number(each) for each in own], "NULL")
        for factor, own in zip(factors, _by_factor(factors, values), strict=True)
    )


def _is_determined(
    absorbed: AbsorbedEffects, factors: Sequence[SqlVariable], dialect: Dialect
) -> str:
    """The condition of `AbsorbedEffects.require_determined`."""
    null = np.where(absorbed.precision > 0, absorbed.null, np.nan)
    extremes = np.sum([(np.nanmin(e), np.nanmax(e)) for e in _by_factor(factors, null)], axis=0)
    if abs(extremes).max() <= UNDETERMINED:
        return TRUE
    size = f"COALESCE(ABS({_sum_of_levels(factors, null, dialect)}), 0)"
    return f"{size} <= {dialect.number(UNDETERMINED)}"
