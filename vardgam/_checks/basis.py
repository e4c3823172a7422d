"""Checks of a fitted model on its sample of rows: enough knots, and concurvity."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from .._data.reading import EncodedRows
from .._fitted.model import BasisCheck, FittedModel
from .._linalg.compiled import Floats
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
    weight, residual = family.step(sample.y, family.mean(linear), typical)
    usable = np.isfinite(weight) & np.isfinite(residual)
    return linear, np.where(usable, weight * sample.weights, 0), np.where(usable, residual, 0)


def check_basis(fitted: FittedModel) -> tuple[BasisCheck, ...]:
    """An F test per spline: do more knots explain residuals that its own knots cannot?

    Dropped splines are tested too, since too few knots can be why they were dropped.
    """
    if fitted.basis_checks is not None:
        return fitted.basis_checks
    sample = fitted.require_sample("check_basis()")
    _, weight, residual = working(fitted, sample)
    components = fitted.design.components
    terms = [term for term in fitted.design.terms if components[term.component].finer()]
    total, exact, found = float(weight @ residual**2), fitted.estimate.goodness.is_exact, []
    for term in terms:
        component, rows = components[term.component], fitted.design.rows_of(term, sample.values)
        alone, own_weight = (
            component.for_level(term.part),
            weight if rows is None else weight * rows,
        )
        (own, rank), (rich, rich_rank) = (
            _explained(each or alone, sample, own_weight, residual)
            for each in (alone, alone.finer())
        )
        added, left = rich_rank - rank, len(sample) - fitted.edf - rich_rank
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


def _explained(
    component: TermKind, sample: EncodedRows, weight: Floats, residual: Floats
) -> tuple[float, int]:
    """The sum of squares that a component's raw columns explain, and their rank."""
    rows = own_rows(component, sample.values, len(sample))
    values, vectors = np.linalg.eigh(rows.groups.local_gram(rows.local_products(weight), 0))
    informed = values > 1e-9 * values[-1]  # the rest are rounding
    scores = rows.project([weight * residual])[0] @ vectors[:, informed]
    return float(scores**2 @ (1 / values[informed])), int(informed.sum())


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
