"""Whether the noise is what the family says: the decision of `cov_type="auto"`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._linalg.compiled import Floats, Integers
from ..._selection.settings import Settings
from ..start import Start

# The chance that equal noise is taken for unequal, or plain counts for overdispersed ones.
_LEVEL = 0.03
# A variance that strays less than this share from the model's moves no error by more than 5%.
_MATERIAL = 0.1
# Predictors and residuals count as no further out than so many standard deviations.
_FARTHEST = 3.0
# A factor's level with fewer rows says too little of its noise.
_FEWEST_ROWS = 5
# The length of a stretch of a predictor, in standard deviations, and the rows that it needs.
_STRETCH, _FEWEST_IN_A_STRETCH = 0.4, 25
_MOST_CELLS = 400_000


class Noise(NamedTuple):
    """The settings with the covariance that is used, and a sentence on it or none."""

    settings: Settings
    notes: list[str]


def settled_noise(start: Start, settings: Settings) -> Noise:
    """Turn "auto" into HC3 if terms are selected and the noise is unequal; or else advise."""
    data, family = start.prepared.data, start.prepared.data.family
    if settings.is_robust:
        return Noise(settings, [])
    cause, advice = _cause(start)
    is_free = settings.posterior == "joint" or settings.is_unconditional
    selects = settings.select and not all(term.unpenalised for term in data.plan.terms)
    # Gaps make the noise unequal by construction, so they get a sandwich with all terms kept too.
    is_wanted = is_free and selects
    if cause and settings.cov_type == "auto" and (is_wanted or (data.has_gaps and is_free)):
        used, use_t = "HC3" if is_wanted else "HC1", settings.use_t
        if use_t is None and is_wanted:
            use_t = family.is_linear
        note = f"{cause}, so errors, tests and selection allow for that ({used}). {advice}"
        return Noise(replace(settings, cov_type=used, use_t=use_t), [note.strip()])
    remedy = ' Pass cov_type="HC3".' * is_free
    note = f"{cause}, so the intervals and tests are unreliable.{remedy} {advice}"
    return Noise(replace(settings, cov_type="nonrobust"), [note.strip()] * bool(cause))


def _cause(start: Start) -> tuple[str, str]:
    """What is wrong with the noise, and what would model it; or two empty strings."""
    data, path, family = start.prepared.data, start.path, start.prepared.data.family
    modelled = family.is_linear and start.serial is None and start.absorbed is None
    if data.binary or not family.may_overdisperse:
        return "", ""
    if data.has_gaps:
        advice = "For their prediction intervals, add a variance model (dispersion)."
        return "Rows that lack a predictor are noisier", advice * modelled
    # With few rows to spare, residuals say more of the fit than of the noise.
    structure, rows = start.prepared.design.structure, path.solver.source.count
    levels = int(structure.plain.sum()) - len(structure.blocks)
    if path.is_exact or min(path.initial_df, rows - levels) < rows / 3:
        return "", ""
    fit, score, weight = start.sample_scores()
    if not family.has_dispersion:
        spread = _overdispersion(score, weight, rows / path.initial_df)
        cause = (
            f"The residuals vary {spread:.1f} times as much as the family allows (overdispersion)"
        )
        return (cause, family.overdispersion_advice or "") if spread > 1 else ("", "")
    if not (name := _driver(start, fit, score**2 / weight.clip(1e-300))):
        return "", ""
    advice = "For prediction intervals that follow it, add a variance model (dispersion)."
    return f"The noise is unequal: it changes with {name}", advice * modelled


def _overdispersion(score: Floats, weight: Floats, correction: float) -> float:
    """The variance of the scores over the model's; or 1, unless that is clearly more.

    Rows count by their weights, so that one unlikely event does not decide.
    """
    ratio = float(score @ score / weight.sum())
    error = np.linalg.norm(score**2 - ratio * weight) / (score @ score + 1e-300)
    is_clear = math.log(max(ratio * correction, 1e-300)) > -special.ndtri(_LEVEL) * error
    return ratio * correction if is_clear and ratio * correction > 1 + _MATERIAL else 1.0


def _driver(start: Start, fit: Floats, squares: Floats) -> str:
    """What the squared residuals follow most clearly, by Koenker's (1981) test; or ""."""
    sample, design = start.prepared.data.response_scan.sample, start.prepared.design
    squares = np.minimum(squares / (squares.mean() + 1e-300), _FARTHEST**2)
    centred = squares / (squares.mean() + 1e-300) - 1
    variables = {
        design.variables[at]: sample.values[at] for at in design.variables_of(design.terms)
    }
    numbers = {v.expression.text: x for v, x in variables.items() if not v.has_levels}
    factors = {v.expression.text: x for v, x in variables.items() if v.kind == "level"}
    numbers["the fitted value"] = fit
    if sample.weight is not None:
        numbers["the weights"] = np.log(sample.weight)
    columns, step = list(numbers.values()), _MOST_CELLS // len(fit) + 1
    runs = [np.array(columns[at : at + step]) for at in range(0, len(columns), step)]
    lines = [_standardised(np.clip(_standardised(run), -_FARTHEST, _FARTHEST)) for run in runs]
    sums = np.vstack(
        [
            *(test(line, centred) for test in (_trends, _stretches) for line in lines),
            *(_between_levels(codes, centred) for codes in factors.values()),
        ]
    )
    explained, df = sums.T
    # Absorbed effects make the squares within a level alike, so they count as fewer rows.
    source = start.path.solver.source
    explained *= source.count / (source.count + source.spent.absorbed)
    p_values = special.chdtrc(df.clip(1), explained / (centred.var() + 1e-300)) * len(df)
    p_values[explained - df * centred.var() < _MATERIAL**2 * len(fit)] = 1.0
    best = int(np.argmax(np.where(p_values < _LEVEL, explained / df.clip(1), -1)))
    return [*numbers, *numbers, *factors][best] if p_values[best] < _LEVEL else ""


def _trends(line: Floats, centred: Floats) -> Floats:
    """For each row of `line`: what a parabola in it explains, and its degrees of freedom.

    A fit follows the rows at the ends, so only noise that is larger there counts as a bend.
    """
    bend = line**2
    bend -= 1 + line * np.mean(bend * line, axis=1, keepdims=True)
    bend = _standardised(bend * (abs(bend).max(axis=1, keepdims=True) > 1e-6))
    explained = ((line @ centred) ** 2 + np.maximum(bend @ centred, 0) ** 2) / len(centred)
    return np.column_stack([explained, np.full(len(explained), 1.5)])


def _stretches(line: Floats, centred: Floats) -> Floats:
    """The same for the means in short stretches, of which only the noisier count."""
    bins = (
        ((line + _FARTHEST) / _STRETCH).clip(0, most := int(2 * _FARTHEST / _STRETCH)).astype(int)
    )
    bins += (most + 1) * np.arange(len(line))[:, None]
    count, total = (
        np.bincount(bins.ravel(), each, len(line) * (most + 1)).reshape(len(line), -1)
        for each in (None, np.tile(centred, len(line)))
    )
    usable = count >= _FEWEST_IN_A_STRETCH
    explained = np.sum(usable * total.clip(0) ** 2 / count.clip(1), axis=1)
    return np.column_stack([explained, usable.sum(axis=1)])


def _standardised(columns: Floats) -> Floats:
    columns = columns - columns.mean(axis=1, keepdims=True)
    columns /= abs(columns).max(axis=1, keepdims=True) + 1e-300
    return columns / np.sqrt(np.mean(columns**2, axis=1, keepdims=True) + 1e-300)


def _between_levels(codes: Integers, centred: Floats) -> Floats:
    """The same for the means of a factor's levels."""
    count, total = np.bincount(codes), np.bincount(codes, centred)
    usable = count >= _FEWEST_ROWS
    return np.array([np.sum(total[usable] ** 2 / count[usable]), usable.sum() - usable.all()])
