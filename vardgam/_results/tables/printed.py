"""Slopes, levels and variances as a reader expects to see them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._fitted.coefficients import Coefficients
from ..._fitted.levels import thresholds
from ..._fitted.model import FittedModel
from ..._terms.term import Term


def printed_coefficients(
    coefficients: Coefficients, level: float, table: pd.DataFrame
) -> pd.DataFrame:
    """The rows of their `table` for the slopes and levels that stayed, with two changes.

    A curve's tilt is left out: its p-value would be read as the term's. A factor of two levels
    is its second against its first, whichever of them selection made the baseline.
    """
    fitted, names = coefficients.fitted, coefficients.names
    shown = coefficients.stayed & coefficients.slopes_and_levels
    pairs = [names.get_indexer([b.name for b in t.blocks]) for t in _factors(fitted) if _is_pair(t)]
    if pairs:
        table = table.copy()
        firsts, seconds = np.transpose(pairs)
        rows = np.zeros((1 + len(pairs), len(names)))
        rows[0, [0, *firsts]] = 1.0
        rows[1 + np.arange(len(pairs)), firsts] = -1.0
        rows[1 + np.arange(len(pairs)), seconds] = 1.0
        errors, tested = coefficients.errors_of(rows), np.ones(len(rows), dtype=bool)
        figures, skip = (
            errors.figures(rows @ coefficients.value, tested, level),
            int(not fitted.family.has_intercept),
        )
        table.iloc[[0, *seconds][skip:]] = figures[skip:]
        shown[firsts], shown[seconds] = False, True
    if not fitted.family.takes_levels:
        return table.take(np.flatnonzero(shown))
    # The cut points take the intercept's place, and are measured from the same baselines.
    baseline = coefficients.columns[[first for first, _ in pairs]] if pairs else ()
    return pd.concat([table[shown], thresholds(coefficients, level, baseline)])


def baselines(fitted: FittedModel) -> dict[str, list[str]]:
    """For each factor that stayed, the levels that the printed ones are measured from."""
    design, by_label = fitted.design, {}
    estimated = np.zeros(len(fitted.estimate.selected), dtype=bool)
    estimated[design.layout.owner[fitted.estimate.posterior.columns]] = True
    for term in _factors(fitted):
        levels = design.variables[term.arguments[0]].levels
        pairs = zip(term.blocks, estimated[design.blocks(term)], strict=True)
        printed = {1} if _is_pair(term) else {each.block.first for each, on in pairs if on}
        by_label[term.label] = [name for at, name in enumerate(levels) if at not in printed]
    return by_label


def _factors(fitted: FittedModel) -> list[Term]:
    return [t for t in fitted.selected_terms if t.has_role("level") and len(t.arguments) == 1]


def _is_pair(term: Term) -> bool:
    return len(term.blocks) == 2 and not term.is_unpenalised


def variance_components(fitted: FittedModel) -> pd.DataFrame:
    """A random curve's size is its root mean square over the rows."""
    design, posterior = fitted.design, fitted.estimate.posterior
    corr = np.full(len(posterior.variance), np.nan)
    for (blocks, _), correlation in zip(
        design.layout.correlated, posterior.correlations, strict=True
    ):
        stayed = np.flatnonzero(posterior.variance[blocks] > 0)
        corr[blocks[stayed[1:]]] = correlation[stayed[1:], stayed[:1]]
    rows = {}
    for term in filter(lambda term: term.has_role("random"), design.terms):
        own, units = design.blocks(term), np.array([each.unit for each in term.blocks])
        rows[term.label] = np.sqrt(posterior.variance[own] @ units**2), corr[own.start]
    scale = fitted.estimate.goodness.scale if fitted.family.has_dispersion else np.nan
    rows["Residual"] = np.sqrt(scale), np.nan
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), ["sd", "corr"])
