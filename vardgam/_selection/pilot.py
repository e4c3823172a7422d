"""The random effects' variances, with which they are integrated out while terms are selected."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._engine.fold_state import FoldState
from .._engine.path import Path
from .._engine.selection import Selection
from .._linalg.compiled import Floats, Integers
from .._posterior.evidence import PILOT_STEPS, Conditions, Evidence
from .._posterior.joint import joint
from .._posterior.posterior import Refit
from .context import InferenceContext
from .rule import entry_threshold

# Each lowers α to the noise that the last left, and a pilot needs no more.
_ROUNDS, _TOLERANCE = 3, 1e-3
# Fixed blocks that take less than this share of a random effect's groups hardly lower its variance.
_HARMLESS = 0.03


def pilot(start: Path, context: InferenceContext) -> Refit:
    """A refit of all random effects, and of every fixed block that enters with or without them.

    The effects are independent in it. Their correlations would change little of how sure a fixed
    block is.
    """
    solver, layout = start.solver, start.solver.layout
    selection = replace(
        Selection.of(solver, start.start),
        problem=replace(solver.problem, layout=replace(layout, correlated=())),
        variance=np.maximum(start.initial_variance, _without_groups(start, context)),
        coef=start.initial_coef,
    ).including(np.flatnonzero(layout.indicator), 0.0)
    refit = joint(selection, spares_rows=True, is_pilot=True)
    if not len(rivals := _rivals(refit, selection, context)):
        return refit
    posterior = refit.posterior
    selection = replace(
        selection,
        likelihood=refit.likelihood,
        linearised=refit.linearised,
        variance=posterior.variance,
        coef=posterior.coef,
        noise=posterior.noise,
    )
    return joint(_without_lucky(selection, rivals, context), spares_rows=True, is_pilot=True)


def _without_groups(start: Path, context: InferenceContext) -> Floats:
    """The prior variances of a fit like the initial one, but without the random effects."""
    solver, layout = start.solver, start.solver.layout
    alone = FoldState(layout, None, layout.indicator | context.barred)
    alone.adopt(solver.full.linearised)
    alone.clear()
    for _ in range(_ROUNDS):
        noise = max(float(alone.working.rss(alone.raw)) / solver.source.count, solver.noise)
        alphas = solver.block_alphas(start.start * noise / solver.noise)
        alone.solve(alphas, solver.max_sweeps, _TOLERANCE)
    return alone.variance


def _rivals(refit: Refit, selection: Selection, context: InferenceContext) -> Integers:
    """The fixed blocks that could take the place of a few groups' effects, weakest first."""
    layout, posterior = selection.problem.layout, refit.posterior
    normal = refit.linearised.working.normal(layout, posterior.columns)
    owner, random_owner = np.split(layout.owner[posterior.columns], [len(normal.gram)])
    whole = np.bincount(owner, normal.gram.diagonal(), len(layout.size))
    edf, rivals = layout.total(posterior.edf), np.zeros(len(layout.size), dtype=bool)
    for block in np.unique(random_owner):
        own = random_owner == block
        squares = (1 / normal.random.diagonal[own].clip(1e-300)) @ normal.random_cross[own] ** 2
        between = np.bincount(owner, squares, len(whole)) > whole / 2
        between &= ~layout.unpenalised & ~context.structure.required
        rivals |= between & (edf[between].sum() > _HARMLESS * layout.size[block])
    blocks = np.flatnonzero(rivals)
    return blocks[np.argsort((posterior.variance * whole)[blocks], kind="stable")]


def _without_lucky(selection: Selection, rivals: Integers, context: InferenceContext) -> Selection:
    """Several blocks can fit a few groups' effects by luck, and leave them no variance. So each
    must raise the evidence, with the variances free, as much as a column that just enters."""
    threshold = entry_threshold(selection.problem.layout, context.settings.error_rate)
    enough = threshold - 1 - math.log(threshold)

    def refitted(tried: Selection) -> tuple[Selection, float]:
        evidence = Evidence(tried, spares_rows=True, has_broad_lines=False)
        conditions = Conditions(steps=PILOT_STEPS)
        posterior, cost = evidence.maximise(tried.linearised.working, evidence.start, conditions)
        return replace(tried, variance=posterior.variance, coef=posterior.coef), cost

    selection, cost = refitted(selection)
    for block in rivals:
        variance = np.where(np.arange(len(selection.variance)) == block, 0.0, selection.variance)
        without, its_cost = refitted(replace(selection, variance=variance))
        if its_cost < cost + enough:
            selection, cost = without, its_cost
    return selection
