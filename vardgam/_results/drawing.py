"""The summary, plots and report of a fitted model. matplotlib is imported on first use."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._checks import basis
from .._data.expression import Functions
from .._data.reading import EncodedRows
from .._fitted.combined import effect_of, on_scale
from .._fitted.model import BasisCheck
from .._io.archive import replacing
from .._report.tables import Effect, Overview
from .._terms.term import Term
from ..errors import _choice, _share, _warn
from . import plot_tables, summary_tables
from .estimates import Estimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .._report.summary import Summary

SCALES = ("link", "response")
_MOST_PANELS = 36


class Drawing(Estimates):
    """The part of `GAMResults` that is shown. Plots return their Figure and never call show."""

    _functions: Functions
    _rows: EncodedRows | None

    @cached_property
    def _basis_checks(self) -> tuple[BasisCheck, ...]:
        return basis.check_basis(self._fitted)

    def _overview(self, level: float = 0.95) -> Overview:
        return summary_tables.overview(self._fitted, self._coefficients, self._basis_checks, level)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit's figures, the terms that stayed with their tests, and slopes and levels.

        Intervals have the level 1 - `alpha`, and a dropped term is named if its p is below it.

        Returns
        -------
        Summary
            A statsmodels `Summary` with `as_text`, `as_html`, `as_latex`, `as_csv` and
            `as_frames`.
        """
        from .._report.summary import summarise

        return summarise(self._overview(1 - _share("alpha", alpha)))

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _largest(self) -> list[Term]:
        """The terms that stayed, or as many of the largest as fit a figure, in formula order."""
        fitted = self._fitted
        size = dict(zip(fitted.design.terms, fitted.effect_sd, strict=True))
        drawn = self._drawn()
        largest = set(sorted(drawn, key=lambda term: -size[term])[:_MOST_PANELS])
        return [term for term in drawn if term in largest]

    def _drawn(self) -> list[Term]:
        """The terms that stayed. The effect of a missing value is drawn beside its variable's."""
        design, stayed = self._fitted.design, set(self._fitted.selected_terms)
        flags = {term: design.gap_term(term) for term in design.terms}
        hosted = set(flags.values())
        return [t for t in design.terms if (t in stayed or flags[t] in stayed) and t not in hosted]

    def plot(
        self,
        terms: str | Iterable[str] | None = None,
        *,
        ncols: int | None = None,
        level: float = 0.95,
        simultaneous: bool = False,
        scale: str = "link",
        raw: bool = False,
        residuals: bool | None = None,
    ) -> Figure:
        """A panel for each term that stayed: its effect, band, partial residuals and rug.

        Parameters
        ----------
        terms
            Labels to draw. By default the terms that stayed, or the 36 largest of them.
            "te(a, b)" draws ti(a, b), s(a) and s(b) as one map.
        ncols
            Panels in a row.
        level, simultaneous, scale, raw
            As in `partial_effect`. `raw` applies to the terms that have a raw variable.
        residuals
            Whether to draw partial residuals. By default yes, except for a binary response, and
            for counts or amounts with many zeros.
        """
        from .._report.effects import plot_effects

        chosen: Sequence[Any]
        if terms is None:
            chosen, stayed = self._largest(), len(self._drawn())
            if len(chosen) < stayed:
                _warn(
                    f"Drawing the {len(chosen)} largest of the {stayed:,} terms that stayed. "
                    "Name others with plot(terms=[...])."
                )
        else:
            labels = [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else terms
            chosen = list(labels)
        look = _look(level, simultaneous, scale, raw, residuals)
        return plot_effects(self._effects(chosen, look), ncols=ncols)

    def _effects(self, chosen: Sequence[Any], look: plot_tables.Look) -> list[Effect]:
        """For terms, or for their labels."""
        fitted = self._fitted
        found = [
            (on_scale if isinstance(t, Term) else effect_of)(fitted, t, look.scale) for t in chosen
        ]
        return plot_tables.effects(fitted, found, look, self._functions, self._rows)

    def plot_partial(
        self,
        label: str,
        ax: Axes | None = None,
        *,
        level: float = 0.95,
        simultaneous: bool = False,
        scale: str = "link",
        raw: bool = False,
        residuals: bool | None = None,
    ) -> Figure:
        """One term's panel, on `ax` or in a figure of its own. The options are those of `plot`."""
        from .._report.effects import plot_effect

        look = _look(level, simultaneous, scale, raw, residuals)
        return plot_effect(self._effects([label], look)[0], ax)

    def plot_by(
        self,
        label: str,
        reference: Any = None,
        *,
        level: float = 0.95,
        simultaneous: bool = False,
        scale: str = "link",
    ) -> Figure:
        """The curves of `s(x, by=g)` overlaid, and beside them their differences from one.

        Parameters
        ----------
        label
            Such as "s(x):g". Each curve includes its level's own effect, if g is a term.
        reference
            The level that the others are compared with. By default the first.
        level, simultaneous, scale
            As in `partial_effect`. The differences are always on the link scale.
        """
        from .._report.overlay import plot_by

        design = self._fitted.design
        terms = design.by_terms(label)
        by = design.variables[design.components[terms[0].component].by or 0]
        at = 0 if reference is None else int(by.encode(pd.Series([reference]))[0])
        look = _look(level, simultaneous, scale, False, None)
        return plot_by(*plot_tables.by_levels(self._fitted, terms, at, look), by.levels[at])

    def plot_path(self, ax: Axes | None = None) -> Figure:
        """The size of each term's effect along α."""
        from .._report.tuning import plot_path

        return plot_path(summary_tables.tuning(self._fitted), ax)

    def plot_cv(self, ax: Axes | None = None) -> Figure:
        """The cross-validation curve, with the chosen α marked."""
        from .._report.tuning import plot_cv

        return plot_cv(summary_tables.tuning(self._fitted), ax)

    def plot_diagnostics(self) -> Figure:
        """Residual plots and a QQ plot, on residuals that are normal if the family is right."""
        from .._report.diagnostics import plot_diagnostics

        return plot_diagnostics(plot_tables.residuals(self._fitted, self._rows))

    def report(self, path: Any, *, raw: bool = False, scale: str = "link") -> None:
        """Write one self-contained HTML page: summary, plots, and an account of the method.

        `raw` and `scale` apply to the plots, as in `partial_effect`.
        """
        from .._report.page import render_page

        look = _look(0.95, False, scale, raw, None)
        effects = self._effects(self._largest(), look)
        with replacing(path) as file:
            file.write(render_page(self._overview(), effects).encode("utf-8", "backslashreplace"))


def _look(
    level: float, simultaneous: bool, scale: str, raw: bool, residuals: bool | None
) -> plot_tables.Look:
    scale = _choice("scale", scale, SCALES)
    return plot_tables.Look(_share("level", level), bool(simultaneous), scale, bool(raw), residuals)
