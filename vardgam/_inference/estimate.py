"""A whole estimation: choose α, select, and form the posterior."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._engine.irls import Linearised
from .._engine.likelihood import Likelihood
from .._engine.select import Search, select
from .._engine.selection import Selection, Settings
from .._engine.solver import Solver
from .._engine.tuning import Curve
from .._linalg.compiled import Flags
from .goodness import Goodness, assess
from .joint import joint
from .mean_field import mean_field
from .posterior import Posterior, Refit


@dataclass(frozen=True, eq=False)
class Estimate:
    """Everything that the engine found.

    Attributes
    ----------
    selected : (blocks,)
        The blocks that VARD left non-zero.
    """

    alpha: float
    selected: Flags
    posterior: Posterior
    likelihood: Likelihood
    goodness: Goodness
    curve: Curve | None
    converged: bool


class JointRefits:
    """Joint posteriors by their selected blocks, so that one made to calibrate α serves again."""

    def __init__(self) -> None:
        self._found: dict[bytes, Refit] = {}

    def of(self, selection: Selection) -> Refit:
        if (blocks := selection.selected.tobytes()) not in self._found:
            self._found[blocks] = joint(selection)
        return self._found[blocks]

    def __call__(self, selection: Selection) -> tuple[Likelihood, Linearised, float]:
        posterior, likelihood, linearised = self.of(selection)
        return likelihood, linearised, posterior.noise


def estimate(solver: Solver, settings: Settings, weight_unit: float) -> tuple[Estimate, Search]:
    refits = JointRefits()
    selection, search = select(solver, settings, refits)
    solver.workers.report("Forming posterior", 0.92)
    refit = refits.of(selection) if settings.posterior == "joint" else mean_field(selection)
    posterior, likelihood, _ = refit

    df_resid = max(solver.source.count - float(posterior.edf.sum()), 1e-3)
    raw = solver.layout.raw(posterior.coef)
    goodness = assess(solver.source, likelihood, raw, df_resid, weight_unit)
    if settings.posterior == "joint" and likelihood.family.has_dispersion:
        # The residuals themselves give the dispersion more exactly than cross-products do.
        ratio = max(goodness.scale / weight_unit / posterior.noise, 1e-20)
        posterior = replace(
            posterior,
            factor=posterior.factor * np.sqrt(ratio),
            diagonal=posterior.diagonal * ratio,
            noise=posterior.noise * ratio,
        )
    converged = posterior.converged and search.converged
    found = Estimate(
        selection.alpha,
        selection.selected,
        posterior,
        likelihood,
        goodness,
        search.curve,
        converged,
    )
    return found, search
