"""Grambsch and Therneau's (1994) test of proportional hazards, as R's `cox.zph` has it.

It is the score test that a term's coefficients change with 1 less the Kaplan-Meier curve.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from .._data.reading import EncodedRows
from .._families.cox.family import Cox
from .._families.cox.grid import Spans
from .._fitted.model import FittedModel
from .._fitted.survival import cox_of
from .._linalg.compiled import Floats
from .._terms.term import Term

# With more columns than this in all, dropped terms are not tested.
_MOST_COLUMNS = 300
# A direction with less than this share of a column's information is determined by the others.
_NEGLIGIBLE = 1e-9


def check_hazards(fitted: FittedModel, rows: EncodedRows) -> pd.DataFrame:
    """Test each term for an effect that changes with time.

    A curve is tested as one column, its fitted effect. A dropped term has its line or levels, since
    an effect that changes sign can average out.
    """
    weight, mean = rows.weights, np.exp(fitted.linear(rows))
    family = cox_of(fitted, "check_hazards()").with_best_shape(lambda f: f(rows.y, mean, weight))
    terms = [term for term in fitted.design.terms if not term.has_role("random")]
    if sum(len(term.blocks) for term in terms) > _MOST_COLUMNS:
        terms = [term for term in terms if term in fitted.selected_terms]
    columns = [_columns(fitted, term, rows) for term in terms]
    x = np.hstack([np.empty((len(rows), 0)), *columns])
    x = (x - x.mean(axis=0)) / x.std(axis=0).clip(1e-300)
    spans = Spans.of(rows.y)
    # The test is the same for any shift of time, and this one keeps it above 0.
    time = 2 - _kaplan_meier(family, spans)
    scores, information = _moments(family, spans, weight, mean, x, time)
    through = information[1] @ _inverse(information[0], information[0].diagonal())[0]
    score, variance = scores[1] - through @ scores[0], information[2] - through @ information[1]

    table = pd.DataFrame(np.nan, fitted.term_labels, ["chi2", "df", "p_value"])
    ends = np.cumsum([0, *(each.shape[1] for each in columns)])
    for term, own in zip(terms, map(slice, ends, ends[1:]), strict=True):
        inverse, rank = _inverse(variance[own, own], information[2].diagonal()[own])
        if rank:
            statistic = score[own] @ inverse @ score[own]
            table.loc[term.label] = statistic, rank, special.chdtrc(rank, statistic)
    return table.dropna().astype({"df": int})


def _columns(fitted: FittedModel, term: Term, rows: EncodedRows) -> Floats:
    design, own = fitted.design, fitted.design.columns(term)
    columns = design.term_columns(term, rows.values, len(rows))
    is_plain = design.structure.plain[design.layout.owner[own]]
    if fitted.coef[own][~is_plain].any():
        return (columns @ fitted.coef[own])[:, None]
    return columns[:, np.flatnonzero(is_plain)].toarray()


def _kaplan_meier(family: Cox, spans: Spans) -> Floats:
    """Kaplan and Meier's curve of all strata, unweighted, just before each of the grid's times."""
    grid = family.grid
    distinct, rank = np.unique(grid.times, return_inverse=True)
    rank, size = np.append(0, rank + 1), len(distinct) + 1
    # A place at which a stratum begins is also where the one before ends.
    start = np.where(np.isin(spans.start, grid.first), 0, rank[spans.start])
    stop = np.where(spans.stop > spans.start, rank[spans.stop], start)
    at_risk = np.cumsum((np.bincount(stop, None, size) - np.bincount(start, None, size))[::-1])
    events = np.bincount(stop, spans.event, size)[1:]
    curve = np.cumprod(1 - events / np.maximum(at_risk[::-1][1:], events + 1e-300))
    return np.append(1.0, curve)[rank[1:] - 1]


def _moments(
    family: Cox, spans: Spans, weight: Floats, mean: Floats, x: Floats, time: Floats
) -> tuple[list[Floats], list[Floats]]:
    """The scores and the information of `x`, with each event weighed by time to the 0, 1 and 2."""
    (start, stop, event), risk, hazard = spans, weight * mean, family.hazard
    change, tied = np.zeros((2, len(time) + 1, x.shape[1]))
    np.add.at(change, stop, risk[:, None] * x)
    np.subtract.at(change, start, risk[:, None] * x)
    np.add.at(tied, stop, (risk * event)[:, None] * x)
    sums = hazard.others[:, None] * np.cumsum(change[:0:-1], axis=0)[::-1]
    sums -= (hazard.others - hazard.own)[:, None] * tied[1:]
    sums[hazard.events < 1e-100] = 0.0
    scores, information = [], []
    for power in range(3):
        scaled = replace(family, nuisance=family.nuisance + power * np.tile(np.log(time), 2))
        expected = risk * scaled.exposure(spans)
        scores.append((weight * event * np.append(1.0, time)[stop] ** power - expected) @ x)
        information.append(x.T * expected @ x - sums.T * (time**power / hazard.events) @ sums)
    return scores, information


def _inverse(matrix: Floats, squares: Floats) -> tuple[Floats, int]:
    """The pseudo-inverse and the rank, judged beside the columns' `squares`."""
    size = np.sqrt(squares.clip(1e-12))
    values, vectors = np.linalg.eigh(matrix / size / size[:, None])
    vectors = vectors[:, (known := values > _NEGLIGIBLE)] / size[:, None]
    return vectors / values[known] @ vectors.T, int(known.sum())
