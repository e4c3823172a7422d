"""Coefficients in the data's own units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._linalg.compiled import Flags, Floats, Integers
from .._uncertainty.errors import Errors
from .model import FittedModel, Purpose

# A coefficient's name, column, unit and centring, and whether it is a curve's slope.
_Entry = tuple[str, int, float, float, bool]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Any intercept, then slopes, levels and spline coefficients.

    Attributes
    ----------
    columns, unit
        Each is `unit` × the coefficient of one of the layout's columns.
    centring
        The intercept is that of the layout less `centring` @ those coefficients. It is 0
        for a smooth's dropped slope, which would otherwise carry its error all the way to x = 0.
    plain
        How many come before the spline coefficients.
    of_curve
        Which are the slope of a fitted curve.
    """

    fitted: FittedModel
    names: pd.Index
    columns: Integers
    unit: Floats
    centring: Floats
    plain: int
    of_curve: Flags
    purpose: Purpose = "coefficients"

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
        skip = int(not fitted.family.has_intercept)
        columns, unit, centring, tilt = (np.array(each)[skip:] for each in fields)
        return cls(
            fitted, pd.Index(labels[skip:]), columns, unit, centring, len(plain) - skip, tilt
        )

    def for_summary(self) -> Coefficients:
        """Without the spline coefficients, and the slopes of dropped smooths, whose errors a
        summary need not wait for."""
        design = self.fitted.design
        smooths = [
            design.components[term.component].centres_dropped_slopes for term in design.terms
        ]
        is_spared = np.array([*smooths, False])[self._terms] & ~self.stayed & (self.centring == 0)
        at = np.flatnonzero(~is_spared[: self.plain])
        names = ("names", "columns", "unit", "centring", "of_curve")
        fields = {name: getattr(self, name)[at] for name in names}
        return replace(self, **fields, plain=len(at), purpose="summary")

    @cached_property
    def value(self) -> Floats:
        coef = self.fitted.coef[self.columns]
        value = coef * self.unit
        value[self.columns == 0] = self.fitted.constant - self.centring @ coef
        return value

    @cached_property
    def _terms(self) -> Integers:
        """The position of each one's term; -1 for the intercept."""
        design = self.fitted.design
        return design.structure.term_of[design.layout.owner[self.columns]]

    @property
    def tilt(self) -> Flags:
        """Which are the slope of a term that is reported as nonlinear."""
        return self.of_curve & (np.array([*self.fitted.verdicts, ""])[self._terms] == "nonlinear")

    @property
    def slopes_and_levels(self) -> Flags:
        """Those for a regression table. A tilt is not: its p-value would be read as the term's."""
        return (np.arange(len(self.names)) < self.plain) & ~self.tilt & ~self.absorbed

    @property
    def absorbed(self) -> Flags:
        """Which the absorbed effects determine, so that the data say nothing of them."""
        fitted, design = self.fitted, self.fitted.design
        blocks = np.zeros(len(fitted.estimate.selected), dtype=bool)
        for term in design.terms if design.absorbed else ():
            blocks[design.blocks(term)] = fitted.absorbed_blocks(term)
        return blocks[design.layout.owner[self.columns]]

    @cached_property
    def estimated(self) -> Flags:
        """Which are not exactly zero."""
        return np.isin(self.columns, self.fitted.estimate.posterior.columns)

    @cached_property
    def stayed(self) -> Flags:
        """Which belong to the selection: under averaging, fewer than are estimated.

        A factor that stayed brings each level that has an estimate, as all do under averaging.
        """
        design, stayed = self.fitted.design, _stayed_blocks(self.fitted)
        for term in self.fitted.selected_terms:
            stayed[design.blocks(term)] |= term.has_role("level")
        return self.estimated & stayed[design.layout.owner[self.columns]]

    @cached_property
    def _errors(self) -> Errors:
        """Over `unit`, whose square can overflow. Each has the traits of its own term."""
        fitted, design, count = self.fitted, self.fitted.design, len(self.columns)
        terms = self._terms
        used = np.unique(terms[terms >= 0]).tolist()
        order = np.concatenate([[0], *map(design.structure.columns, used)])
        place = np.zeros(design.layout.width, dtype=int)
        place[order] = np.arange(len(order))
        rows, at = (
            np.append(np.arange(count), np.zeros(count, int)),
            np.tile(place[self.columns], 2),
        )
        weights = (
            np.append(np.ones(count), -self.centring * fitted.family.has_intercept),
            (rows, at),
        )
        errors = fitted.errors([design.terms[each] for each in used], self.purpose)
        errors = errors.of(sparse.csr_matrix(weights, (count, len(order))))
        return errors.with_traits(fitted.term_df[terms], np.append(fitted.searched(), 1)[terms])

    def errors_of(self, combinations: Any) -> Errors:
        """The errors of `combinations` @ the coefficients."""
        return self._errors.of(combinations * self.unit)

    def covariance(self) -> pd.DataFrame:
        covariance = self._errors.covariance() * self.unit * self.unit[:, None]
        covariance[self.absorbed, self.absorbed] = np.inf
        return pd.DataFrame(covariance, self.names, self.names)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Columns coef, se, statistic, p, lower and upper."""
        figures = self._errors.figures(self.value / self.unit, self.estimated, level)
        figures[:, [1, 4, 5]] *= self.unit[:, None]
        figures[:, 0] = self.value
        figures[self.absorbed, 1:] = np.inf, np.nan, np.nan, -np.inf, np.inf
        return pd.DataFrame(figures, self.names, ["coef", "se", "statistic", "p", "lower", "upper"])


def _stayed_blocks(fitted: FittedModel) -> Flags:
    """The selected blocks, and the lines of the curves among them."""
    selected = fitted.estimate.selected
    return selected | fitted.design.layout.lines_of(selected)
