"""The search for interactions, from a pilot fit's rows to the terms that it adds."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.reading import EncodedRows, columns_of
from .._data.response_scan import ScanRequest
from .._fitted.model import FittedModel
from .._fitted.residuals import working_values
from .._formula.specs import TermSpec
from .._linalg.compiled import Flags, Floats
from .._selection import pairs
from .._selection.pairs import Pair, PairSearch, Residuals
from .._selection.settings import Settings
from .._terms.kinds import interaction
from .._terms.plan import TermPlan
from .._terms.resolved import ResolvedTerm
from .read import Data

# The search sees at most so many rows, and so many values of its margins.
_MOST_ROWS, _MOST_CELLS = 100_000, 30_000_000
# The screen's work grows as the square of its columns. To keep to these, margins lose their
# bends, and then the weakest predictors are left out.
_MOST_COLUMNS = 2_500
# A factor adds a term for each level, and two factors a coefficient for each cell.
_MOST_LEVELS, _MOST_CELLS_OF_FACTORS = 20, 100
# A pair has the knots of ti(), or more where its evidence shows that there is detail to find.
_KNOTS, _MORE_KNOTS, _STRONG = 5, 7, 3.0


class Interactions(NamedTuple):
    """Pairs as terms.

    Attributes
    ----------
    added
        Those of the final model: first the `sure` ones of all rows, then any doubtful ones.
    sure
        Those that VARD may select: in the fit of all rows, and then in each fold's.
    candidates, chance
        As in `FoundPairs`.
    """

    added: list[TermSpec]
    sure: list[list[TermSpec]]
    candidates: int
    chance: float


def search(data: Data, pilot: FittedModel, settings: Settings, most: int) -> Interactions:
    """Each fold searches its own training rows."""
    terms = _predictors(data.plan, pilot)
    count = min(_MOST_ROWS, _MOST_CELLS // max(min(pairs.DEGREES * len(terms), _MOST_COLUMNS), 1))
    rows = data.store.scan(ScanRequest(data.family, (), count)).sample
    terms, margins = _margins(terms, rows)
    allowed = _allowed(data.plan, terms)
    if not allowed.any():
        return Interactions([], [[]], 0, 0.0)
    _, weight, residual = working_values(pilot, rows)
    stayed = {term.label for term in pilot.selected_terms}
    least = 1e-9 * pilot.estimate.goodness.null_deviance / pilot.nobs
    residuals = Residuals(
        residual,
        weight,
        rows.cluster,
        [at for at, term in enumerate(terms) if term.label in stayed],
        pilot.edf * len(rows) / pilot.nobs,
        least if data.family.has_dispersion else 1.0,
    )
    subsets: list[Flags] = [np.ones(len(rows), dtype=bool)]
    for fold in range(data.folds):
        subsets.append(
            np.asarray(rows.fold != fold) if rows.splits is None else rows.splits[fold, 0]
        )
    found = PairSearch(margins, allowed, residuals, subsets, most)
    sure = [found.sure(at, settings.error_rate) for at in range(len(subsets))]
    averages = settings.posterior == "averaged"
    likely, chance = found.likely() if averages else ([], 0.0)

    def spec(pair: Pair, knots: int = _KNOTS) -> TermSpec:
        left, right = (terms[at] for at in pair.margins)
        return replace(interaction(left, right, knots), is_held=averages)

    added = [
        spec(pair, _MORE_KNOTS if averages and pair.evidence > _STRONG else _KNOTS)
        for pair in max(sure[0], likely, key=len)
    ]
    each_fit = [list(map(spec, each)) for each in sure]
    return Interactions(added, each_fit, int(allowed.sum()), chance)


def _predictors(plan: TermPlan, pilot: FittedModel) -> list[ResolvedTerm]:
    """The terms of one variable that can be in a pair. Of too many, the weakest are left out."""
    found: dict[tuple[tuple[str, ...], bool], ResolvedTerm] = {}
    for term in plan.terms:
        variable = term.variables[term.positions[0]]
        is_plain = len(term.positions) == 1 and term.by is None and variable.kind != "group"
        # A pair would break the promise of a shape.
        if is_plain and "shape" not in term.spec.options and len(variable.levels) <= _MOST_LEVELS:
            expression = variable.expression
            found.setdefault((expression.columns, expression.is_gap_flag), term)
    size = dict(zip((term.label for term in pilot.design.terms), pilot.effect_sd, strict=True))
    terms = list(found.values())
    order = np.argsort([-size[term.label] for term in terms], kind="stable")
    widths = np.array([max(sum(term.level_counts) - 1, 1) for term in terms], dtype=int)
    return [terms[at] for at in np.sort(order[np.cumsum(widths[order]) <= _MOST_COLUMNS])]


def _margins(
    terms: list[ResolvedTerm], rows: EncodedRows
) -> tuple[list[ResolvedTerm], list[Floats]]:
    """Those of the terms that vary over the rows, and their margins."""
    degrees = int(np.clip(_MOST_COLUMNS // max(len(terms), 1), 1, pairs.DEGREES))
    found = {}
    for term in terms:
        values = rows.values[term.positions[0]]
        known = ~np.isnan(values)
        if known.any() and np.ptp(values := values[known]):
            own = (
                pairs.level_margin(values) if term.factors else pairs.number_margin(values, degrees)
            )
            found[term] = np.zeros((len(known), own.shape[1]))
            found[term][known] = own
    return list(found), list(found.values())


def _allowed(plan: TermPlan, terms: list[ResolvedTerm]) -> Flags:
    """Each pair once, unless a term of the formula has columns of both already."""
    having: dict[str, list[int]] = {}
    for at, term in enumerate(terms):
        for name in term.spec.variables[0].expression.columns:
            having.setdefault(name, []).append(at)
    levels = np.array([sum(term.level_counts) for term in terms], dtype=int)
    allowed = np.triu(np.outer(levels, levels) <= _MOST_CELLS_OF_FACTORS, 1)
    for term in plan.terms:
        own = [at for name in columns_of(term.spec.expressions) for at in having.get(name, ())]
        allowed[np.ix_(own, own)] = False
    return allowed
