"""Checks of a fitted model on its sample of rows: enough knots, and concurvity."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._data.chunks import Values
from .._data.reading import EncodedRows
from .._data.response_scan import sample_positions
from .._data.series import Whitening
from .._fitted.model import BasisCheck, FittedModel
from .._linalg.compiled import Flags, Floats
from .._terms.kind import TermKind
from .._terms.raw import own_rows

# A spline is flagged when more knots explain this share of the residual variance, at this
# level of significance shared among all splines.
_MATERIAL_GAIN, _SIGNIFICANCE = 0.02, 0.01
# Concurvity works on dense columns, at a cost of their number cubed.
_MOST_RANDOM_LEVELS = 500


def working(fitted: FittedModel, sample: EncodedRows) -> tuple[Floats, Floats, Floats]:
    """The linear predictor of some rows, their working weights and their working residuals."""
    family, typical = fitted.family, fitted.estimate.likelihood.typical
    linear = fitted.linear(sample)
    if family.is_linear:
        return linear, sample.weights, sample.y - linear
    relative = sample.weights / fitted.weight_unit
    weight, residual = family.step(sample.y, family.mean(linear), typical, relative)
    usable = np.isfinite(weight) & np.isfinite(residual)
    return linear, np.where(usable, weight * sample.weights, 0), np.where(usable, residual, 0)


def check_basis(fitted: FittedModel, rows: EncodedRows | None = None) -> tuple[BasisCheck, ...]:
    """An F test per spline: do more knots explain residuals that its own knots cannot?

    Dropped splines are tested too, since too few knots can be why they were dropped. With AR(1)
    errors it needs all fitted `rows`, if the sample lacks some.
    """
    if fitted.basis_checks is not None:
        return fitted.basis_checks
    residuals = Residuals.of(fitted, rows or fitted.require_sample("check_basis()"))
    components = fitted.design.components
    terms = [term for term in fitted.design.terms if components[term.component].finer()]
    total, found = float(residuals.weight @ residuals.values**2), []
    exact = fitted.estimate.goodness.is_exact
    for term in terms:
        component = components[term.component]
        alone, chosen = (
            component.for_level(term.part),
            fitted.design.rows_of(term, residuals.of_rows),
        )
        (own, rank, _), (rich, rich_rank, _) = (
            residuals.explained(each or alone, chosen) for each in (alone, alone.finer())
        )
        added, left = rich_rank - rank, len(residuals.values) - fitted.edf - rich_rank
        gain, p = 0.0, 1.0
        if added > 0 and left > 1 and total > rich and not exact:
            noise = (total - rich) / left
            p = float(special.fdtrc(added, left, max(rich - own, 0.0) / added / noise))
            gain = max(rich - own - added * noise, 0.0) / total
        flagged = gain > _MATERIAL_GAIN / max(component.by_levels, 1) and p < _SIGNIFICANCE / len(
            terms
        )
        found.append(BasisCheck(term.label, gain, p, bool(flagged)))
    return tuple(found)


class Residuals(NamedTuple):
    """Working residuals and weights, with the variables of their rows. With AR(1) errors they
    are those of the `whitening`."""

    values: Floats
    weight: Floats
    of_rows: Values
    whitening: Whitening | None

    @classmethod
    def of(cls, fitted: FittedModel, rows: EncodedRows) -> Residuals:
        _, weight, residual = working(fitted, rows)
        if fitted.ar1 is None or fitted.ar1.series is None:
            return cls(residual, weight, rows.values, None)
        own = fitted.ar1.series.whitening(fitted.ar1.rho, weight).take(sample_positions(len(rows)))
        return cls(own.apply(residual), own.weights(weight), rows.values, own)

    def explained(self, component: TermKind, chosen: Flags | None) -> tuple[float, int, Floats]:
        """The sum of squares that a component's raw columns explain in the `chosen` rows, their
        rank, and the fit."""
        weight, whitening = self.weight, self.whitening
        if whitening is None:
            rows = own_rows(component, self.of_rows, len(weight))
            weight = weight if chosen is None else weight * chosen
        else:
            whitening = whitening if chosen is None else whitening.within(chosen)
            rows = whitening.rows(partial(own_rows, component), self.of_rows)
        values, vectors = np.linalg.eigh(rows.groups.local_gram(rows.local_products(weight), 0))
        informed = values > 1e-9 * values[-1]  # the rest are rounding
        vectors, values = vectors[:, informed], values[informed]
        scores = rows.project([weight * self.values])[0] @ vectors
        fit = rows.times(vectors @ (scores / values)) * (weight > 0)
        return float(scores**2 @ (1 / values)), len(values), fit


def concurvity(fitted: FittedModel) -> pd.DataFrame:
    """The share of each staying term's variance that the others' columns can reproduce."""
    sample, design = fitted.require_sample("concurvity()"), fitted.design
    weight = working(fitted, sample)[1]
    root, share = np.sqrt(weight)[:, None], weight / weight.sum()
    labels, bases, effects = [], [], []
    for term in fitted.selected_terms:
        columns = design.columns(term)
        if term.has_role("random") and columns.stop - columns.start > _MOST_RANDOM_LEVELS:
            continue
        used = np.isin(np.arange(columns.start, columns.stop), fitted.estimate.posterior.columns)
        dense = design.term_columns(term, sample.values, len(sample))[:, used].toarray()
        dense = (dense - share @ dense) * root
        size = np.linalg.norm(dense, axis=0)
        vectors, values, _ = np.linalg.svd(dense / np.where(size > 0, size, 1), full_matrices=False)
        labels.append(term.label)
        bases.append(vectors[:, values > 1e-7])  # the columns have length 1, so less is rounding
        effects.append(bases[-1].T @ (dense @ fitted.coef[columns][used]))
    found = np.zeros((len(labels), 2))
    if len(labels) > 1:
        joined = np.hstack(bases)
        # The ridge keeps the inverse finite where one term duplicates another.
        inverse = np.linalg.inv(joined.T @ joined + 1e-9 * np.eye(joined.shape[1]))
        ends = np.cumsum([0, *(len(effect) for effect in effects)])
        for row, effect, low, high in zip(found, effects, ends, ends[1:], strict=False):
            if effect.any():
                # The Gram matrix of what is left of the term, once the others are taken out.
                left = np.linalg.inv(inverse[low:high, low:high])
                unit = effect / np.linalg.norm(effect)
                row[:] = 1 - unit @ left @ unit, 1 - np.linalg.eigvalsh(left)[0]
    return pd.DataFrame(found.clip(0, 1), pd.Index(labels, name="term"), ["observed", "worst"])
