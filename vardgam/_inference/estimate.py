"""A whole estimation: choose α, select, and form the posterior."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._engine.irls import Linearised
from .._engine.likelihood import Likelihood
from .._engine.select import Choice, Search, select
from .._engine.selection import Selection, Settings
from .._engine.solver import Solver
from .._engine.tuning import Curve
from .._linalg.compiled import Flags, Floats
from . import shapes
from .averaged import averaged
from .background import Background
from .confounders import with_confounders
from .evidence import Evidence
from .goodness import Goodness, assess
from .joint import joint
from .mean_field import mean_field
from .posterior import Adjustment, Posterior, Refit
from .sandwich import sandwich
from .study import Study
from .sure import with_sure_effects
from .uncertainty import PendingUncertainty


@dataclass(frozen=True, eq=False)
class Estimate:
    """Everything that the engine found.

    Attributes
    ----------
    selected : (blocks,)
        The blocks that stayed.
    inclusion : (terms, 3)
        For an averaged posterior, the probabilities of zero, linear and nonlinear.
    """

    alpha: float
    selected: Flags
    posterior: Posterior
    likelihood: Likelihood
    goodness: Goodness
    curve: Curve | None
    converged: bool
    inclusion: Floats | None


class Found(NamedTuple):
    """An estimate, the way to it, and what else the fit has to say.

    Attributes
    ----------
    confounders
        For a kept term, the terms that stayed only because they predict it.
    sure
        The terms that a test brought back.
    confined
        The terms with a fitted level that lies within one cluster.
    contradicted
        The terms whose shape the data speak against.
    """

    estimate: Estimate
    search: Search
    uncertainty: PendingUncertainty
    confounders: dict[int, list[int]]
    sure: list[int]
    confined: list[int]
    contradicted: list[int]


class JointRefits:
    """Joint posteriors by their selected blocks, so that one made on the way serves again."""

    def __init__(self, settings: Settings) -> None:
        self._found: dict[bytes, Refit] = {}
        self._is_mean_field = settings.posterior == "meanfield"
        paper = settings.rule != "auto" or (settings.select and not settings.cross_validates)
        self._spares_rows = settings.is_unconditional or not paper

    def of(self, selection: Selection) -> Refit:
        key = selection.selected.tobytes() + selection.least.tobytes()
        if key not in self._found:
            self._found[key] = joint(selection, self._spares_rows)
        return self._found[key]

    def free(self, selection: Selection) -> Refit:
        """The posterior before any shape or average: the joint one, or else the mean field."""
        return mean_field(selection) if self._is_mean_field else self.of(selection)

    def constrained(self, selection: Selection, constrain: Adjustment) -> Refit:
        return joint(selection, self._spares_rows, constrain)

    def __call__(self, selection: Selection) -> tuple[Likelihood, Linearised, float]:
        posterior, likelihood, linearised, *_ = self.of(selection)
        return likelihood, linearised, posterior.noise


def completed(
    study: Study, selection: Selection, refits: JointRefits
) -> tuple[Selection, dict[int, list[int]], list[int]]:
    """VARD's selection with the blocks that must join it, and `Found`'s account of them.

    The mean field is the paper's own solution, to which nothing is added.
    """
    settings, structure = study.settings, study.structure
    if settings.posterior == "meanfield":
        return selection, {}, []
    selection = selection.including(np.flatnonzero(structure.required & selection.informed), 0.0)
    confounders: dict[int, list[int]] = {}
    if settings.is_unconditional:
        selection, confounders = with_confounders(study, selection)
    selection = selection.with_entailed()
    before = selection.selected
    if settings.spares_sure_effects:
        selection = with_sure_effects(study, selection, refits.of).with_entailed()
    sure = np.unique(structure.term_of[selection.selected & ~before]).tolist()
    return selection, confounders, sure


def estimate(
    solver: Solver, study: Study, weight_unit: float, choice: Choice | None = None
) -> Found:
    """`choice` is that of α, if it was made beforehand."""
    settings, refits = study.settings, JointRefits(study.settings)
    selection, search = select(solver, settings, refits, binary=study.binary, choice=choice)
    solver.workers.report("Forming posterior", 0.92)
    selection, confounders, sure = completed(study, selection, refits)
    selection, contradicted = shapes.obeying(study.structure, selection, refits.free)
    is_joint = settings.posterior != "meanfield"
    refit = refits.free(selection)
    refit, goodness = _assessed(solver, refit, weight_unit, is_joint)
    robust = sandwich(solver.problem, refit, study.clusters) if settings.is_robust else None
    evidence = Evidence.of(study.structure, selection, refit, robust)
    if settings.posterior == "averaged":
        solver.workers.report("Averaging", 0.95)
        refit = averaged(study, selection, evidence, refit)
    elif study.structure.constraints:
        constrain = partial(shapes.constrained, study.structure)
        if is_joint:
            refit = refits.constrained(selection, constrain)
        else:
            refit = refit._replace(posterior=constrain(refit.linearised.working, refit.posterior))
    if refit.posterior is not evidence.posterior:
        refit, goodness = _assessed(solver, refit, weight_unit, is_joint)
    posterior = refit.posterior
    confined: list[int] = []
    if robust is not None:
        owner = study.structure.layout.owner[robust.confined]
        owner = owner[(evidence.supported & study.structure.plain)[owner]]
        confined = np.unique(study.structure.term_of[owner]).tolist()
        if settings.posterior == "joint":
            factor = Background.of_selected(evidence).covariance_factor()
            posterior = replace(posterior, factor=factor)
    result = Estimate(
        selection.alpha,
        selection.selected,
        posterior,
        refit.likelihood,
        goodness,
        search.curve,
        posterior.converged and search.converged,
        refit.inclusion,
    )
    uncertainty = PendingUncertainty(evidence, settings.is_unconditional, posterior.coef)
    return Found(result, search, uncertainty, confounders, sure, confined, contradicted)


def _assessed(
    solver: Solver, refit: Refit, weight_unit: float, rescales: bool
) -> tuple[Refit, Goodness]:
    """The residuals themselves give the dispersion more exactly than cross-products do."""
    posterior, likelihood = refit.posterior, refit.likelihood
    df_resid = max(solver.source.count - float(posterior.edf.sum()), 1e-3)
    raw = solver.layout.raw(posterior.coef)
    goodness = assess(solver.source, likelihood, raw, df_resid, weight_unit)
    if rescales and likelihood.family.has_dispersion:
        ratio = max(goodness.scale / weight_unit / posterior.noise, 1e-20)
        posterior = replace(
            posterior,
            factor=posterior.factor * np.sqrt(ratio),
            local=posterior.local * np.sqrt(ratio),
            noise=posterior.noise * ratio,
        )
    return refit._replace(posterior=posterior), goodness
