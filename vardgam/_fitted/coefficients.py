"""Coefficients in the data's own units, and the table of terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from .._linalg.compiled import Flags, Floats
from .._terms.term import Term
from .model import FittedModel


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The intercept, then slopes, levels and spline coefficients.

    Attributes
    ----------
    estimated
        Which are not exactly zero.
    factor : (estimated, any)
        Their covariance is factor @ factor.T.
    plain
        How many come before the spline coefficients.
    """

    names: pd.Index
    value: Floats
    estimated: Flags
    factor: Floats
    plain: int

    @classmethod
    def of(cls, fitted: FittedModel) -> Coefficients:
        design, posterior = fitted.design, fitted.estimate.posterior
        by_role: dict[str, list[tuple[str, int, float]]] = {"slope": [], "level": [], "curve": []}
        shift = np.zeros(design.layout.width)
        for term, verdict in zip(design.terms, fitted.classes, strict=True):
            column, splines = design.columns(term).start, 0
            for each in term.blocks:
                size = len(each.block.centre)
                if each.role in ("slope", "level"):
                    by_role[each.role].append((each.name, column, each.unit))
                    shift[column] = each.mean
                elif verdict == "nonlinear":
                    names = (f"{term.label}.{splines + k + 1}" for k in range(size))
                    by_role["curve"] += [(name, column + k, 1.0) for k, name in enumerate(names)]
                    splines += size
                column += size
        listed = [("Intercept", 0, 1.0), *by_role["slope"], *by_role["level"], *by_role["curve"]]
        columns = np.array([each[1] for each in listed])
        unit = np.array([each[2] for each in listed])
        value = posterior.coef[columns] * unit
        value[0] = fitted.constant - shift @ posterior.coef
        estimated = np.isin(columns, posterior.columns)
        factor = posterior.factor[np.searchsorted(posterior.columns, columns[estimated])]
        factor = factor * unit[estimated, None]
        factor[0] -= shift[posterior.columns] @ posterior.factor
        index = pd.Index([each[0] for each in listed])
        return cls(index, value, estimated, factor, len(listed) - len(by_role["curve"]))

    def covariance(self) -> pd.DataFrame:
        matrix = np.zeros((len(self.names),) * 2)
        matrix[np.ix_(self.estimated, self.estimated)] = self.factor @ self.factor.T
        return pd.DataFrame(matrix, self.names, self.names)

    def table(self, fitted: FittedModel, level: float = 0.95) -> pd.DataFrame:
        """Columns coef, se, statistic, p, lower and upper."""
        se = np.zeros(len(self.value))
        se[self.estimated] = np.sqrt((self.factor**2).sum(axis=1))
        statistic = np.divide(self.value, se, out=np.full(len(se), np.nan), where=se > 0)
        low = -abs(statistic)
        p = 2 * (special.stdtr(fitted.df_resid, low) if fitted.use_t else special.ndtr(low))
        reach = fitted.quantile(level) * se
        numbers = [self.value, se, statistic, p, self.value - reach, self.value + reach]
        columns = ["coef", "se", "statistic", "p", "lower", "upper"]
        return pd.DataFrame(np.column_stack(numbers), self.names, columns)


def term_labels(fitted: FittedModel) -> pd.Index:
    return pd.Index([term.label for term in fitted.design.terms], name="term")


def term_table(fitted: FittedModel) -> pd.DataFrame:
    design, posterior = fitted.design, fitted.estimate.posterior
    variance = np.where(design.layout.unpenalised, np.inf, posterior.variance).tolist()
    edf = design.layout.total(posterior.edf).tolist()

    def largest(term: Term, curved: bool) -> float:
        blocks = zip(term.blocks, variance[design.blocks(term)], strict=True)
        own = (r2 * b.unit * b.unit for b, r2 in blocks if (b.role == "curve") == curved)
        return max(own, default=np.nan)

    columns = {
        "class": fitted.classes,
        "edf": [sum(edf[design.blocks(term)], 0.0) for term in design.terms],
        "effect_sd": fitted.effect_sd.copy(),
        "r2_linear": [largest(term, False) for term in design.terms],
        "r2_nonlinear": [largest(term, True) for term in design.terms],
        "knots": [knot_count(fitted, term) for term in design.terms],
    }
    return pd.DataFrame(columns, index=term_labels(fitted))


def knot_count(fitted: FittedModel, term: Term) -> float:
    return fitted.design.components[term.component].knot_count
