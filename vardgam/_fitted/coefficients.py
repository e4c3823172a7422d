"""Coefficients in the data's own units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._linalg.compiled import Flags, Floats, Integers
from .model import FittedModel
from .term_errors import CoefficientErrors

# A coefficient's name, column, unit and centring, and whether it is a tilt.
_Entry = tuple[str, int, float, float, bool]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The intercept, then slopes, levels and spline coefficients.

    Attributes
    ----------
    columns, unit
        Each is `unit` × the coefficient of one of the layout's columns.
    centring
        The intercept is that of the layout less `centring` @ those coefficients. It is 0
        for a smooth's dropped slope, which would otherwise carry its error all the way to x = 0.
    plain
        How many come before the spline coefficients.
    tilt
        Which are the slope of a nonlinear term.
    """

    fitted: FittedModel
    names: pd.Index
    columns: Integers
    unit: Floats
    centring: Floats
    plain: int
    tilt: Flags

    @classmethod
    def of(cls, fitted: FittedModel) -> Coefficients:
        design, stayed = fitted.design, _stayed_blocks(fitted)
        by_role: dict[str, list[_Entry]] = {"slope": [], "level": [], "curve": []}
        for term, verdict in zip(design.terms, fitted.classes, strict=True):
            column, splines = design.columns(term).start, 0
            is_curved = verdict == "nonlinear" or fitted.estimate.inclusion is not None
            centres = design.components[term.component].centres_dropped_slopes
            is_centred = centres & ~stayed[design.blocks(term)]
            for at, each in enumerate(term.blocks):
                size = len(each.block.centre)
                if each.role in ("slope", "level"):
                    is_tilt = verdict == "nonlinear" and at in term.tilts
                    mean = 0.0 if is_centred[at] else each.mean
                    by_role[each.role].append((each.name, column, each.unit, mean, is_tilt))
                elif is_curved and each.role == "curve":
                    names = enumerate(f"{term.label}.{splines + k + 1}" for k in range(size))
                    by_role["curve"] += [(name, column + k, 1.0, 0.0, False) for k, name in names]
                    splines += size
                column += size
        plain = [("Intercept", 0, 1.0, 0.0, False), *by_role["slope"], *by_role["level"]]
        labels, *fields = zip(*plain, *by_role["curve"], strict=True)
        columns, unit, centring, tilt = map(np.array, fields)
        return cls(fitted, pd.Index(labels), columns, unit, centring, len(plain), tilt)

    @cached_property
    def value(self) -> Floats:
        coef = self.fitted.coef[self.columns]
        found = coef * self.unit
        found[0] = self.fitted.constant - self.centring @ coef
        return found

    @property
    def estimated(self) -> Flags:
        """Which are not exactly zero."""
        return np.isin(self.columns, self.fitted.estimate.posterior.columns)

    @property
    def stayed(self) -> Flags:
        """Which belong to the selection: under averaging, fewer than are estimated.

        A factor that stayed brings each level that has an estimate, as all do under averaging.
        """
        design, stayed = self.fitted.design, _stayed_blocks(self.fitted)
        for term in self.fitted.selected_terms:
            stayed[design.blocks(term)] |= term.has_role("level")
        return self.estimated & stayed[design.layout.owner[self.columns]]

    @cached_property
    def _terms(self) -> Integers:
        """The term of each; -1 for the intercept."""
        design = self.fitted.design
        return design.structure.term_of[design.layout.owner[self.columns]]

    @cached_property
    def df(self) -> Floats:
        """The degrees of freedom of Student's t for each."""
        return self.fitted.term_df[self._terms]

    def df_of(self, combinations: Floats) -> Floats:
        """The least among the coefficients in each combination."""
        return np.where(combinations != 0, self.df, self.fitted.df_inference).min(axis=1)

    @cached_property
    def _errors(self) -> CoefficientErrors:
        return CoefficientErrors(self.fitted, self.columns)

    def covariance_of(self, combinations: Floats) -> Floats:
        """That of `combinations` @ the coefficients."""
        weights = combinations * self.unit - np.outer(combinations[:, 0], self.centring)
        found = weights @ self._errors.times(weights.T)
        return (found + found.T) / 2

    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self.covariance_of(np.eye(len(self.names))), self.names, self.names)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Columns coef, se, statistic, p, lower and upper."""
        se, value = np.sqrt(self._errors.variances()) * abs(self.unit), self.value
        se[0] = np.sqrt(max(self.covariance_of(np.eye(1, len(se)))[0, 0], 0.0))
        figures = self.fitted.figures(value, se, self.df, self.estimated & (se > 0), level)
        figures[:, 3] = np.minimum(
            figures[:, 3] * np.append(self.fitted.searched(), 1)[self._terms], 1
        )
        return pd.DataFrame(figures, self.names, ["coef", "se", "statistic", "p", "lower", "upper"])


def _stayed_blocks(fitted: FittedModel) -> Flags:
    """The selected blocks, and the lines of the curves among them."""
    selected = fitted.estimate.selected
    return selected | fitted.design.layout.lines_of(selected)
