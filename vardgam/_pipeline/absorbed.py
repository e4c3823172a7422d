"""A fit with absorbed fixed effects: the engine's rows, and the figures of the whole model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.memory import Batcher, MemorySource
from .._data.reading import EncodedRows
from .._engine.likelihood import Likelihood
from .._engine.path import Path
from .._engine.solver import Solver
from .._engine.workers import Workers
from .._fitted.absorbed import AbsorbedEffects
from .._linalg.compiled import Floats
from .._linalg.dense_rows import DenseForm
from .._posterior.goodness import assess
from .._selection.settings import Settings
from .._terms.absorption import Absorption
from .estimation import FitOutcome
from .form import uses_columns
from .prepare import PreparedData
from .solver import make_solver

# Counts are absorbed again until a pilot moves less than this, in squared standard errors: for each
# coefficient if the pilot is not the final fit anyway, and in all if it is.
_NEAR, _EXACT, _MOST_ROUNDS = 1.0, 1e-10, 15
# The effect of a level whose counts are all 0. Its means are below 1e-290.
_NO_COUNTS = -700.0


class AbsorbedFit:
    """The engine's solver on rows that are rid of the absorbed effects.

    `prepared` keeps the rows as given, and loses the blocks that the effects absorb.
    """

    def __init__(
        self, prepared: PreparedData, settings: Settings, keep: Sequence[str], workers: Workers
    ) -> None:
        assert prepared.data.panel is not None
        self.prepared, self._panel = prepared, prepared.data.panel
        self._settings, self._keep, self._workers = settings, keep, workers
        self._absorption = Absorption(self._panel, prepared.design)
        self._converged = self._panel.family.is_linear or self._follow_pilots()
        self.solver = self._solver(prepared.source.folds)

    def _solver(self, folds: int) -> Solver:
        given, data, panel = self.prepared, self.prepared.data, self._panel
        source = self._absorption.source(bool(folds), self._workers)
        groups, likelihood = DenseForm(given.design.groups).groups, given.likelihood
        if by_columns := uses_columns(groups, len(panel.part), folds, data.store):
            source.whole()
        if not panel.family.is_linear:
            scan = data.response_scan
            mean_offset = scan.offset / scan.weight
            likelihood = Likelihood.of(panel.family, source, likelihood.typical, mean_offset)
        own = given._replace(source=source, likelihood=likelihood, by_columns=by_columns)
        own, solver = make_solver(own, self._settings, self._keep, self._workers)
        self.prepared = given._replace(design=own.design, notes=own.notes, by_columns=by_columns)
        return solver

    def _follow_pilots(self) -> bool:
        """Absorb again with the weights of a dense fit, until that stays where it is."""
        before = np.zeros(self.prepared.design.groups.width)
        for _ in range(_MOST_ROUNDS):
            path = Path(solver := self._solver(0))
            if is_final := not solver.layout.candidates:
                path.restart()
                path.visit(path.start, exact=True)
            raw = solver.layout.raw(solver.full.coef if is_final else path.initial_coef)
            working, step = solver.full.working, raw - before
            shift = np.eye(1, len(raw))[0]
            step[0] -= (working.norm(step + shift) - working.norm(step - shift)) / (
                4 * working.weight_sum
            )
            start = self._absorption.effects(raw)
            self._absorption = Absorption(self._panel, self.prepared.design, raw, start)
            limit = _EXACT if is_final else _NEAR * float(path.initial_edf.sum())
            if working.norm(step) <= limit * max(path.initial_noise, 1.0) + 1e-14 * working.squares:
                return True
            before = raw
        return False

    def residual_rows(self, raw: Floats, effect: Floats) -> EncodedRows:
        """The rows as given, with the residuals of the fit `raw`, whose X @ raw is `effect`.

        The effects are in the offset. A row keeps its score, but loses the share of its weight
        that they have taken, so that the weight is still the variance of the score.
        """
        part, panel = self._panel.part, self._panel
        offset = part.offsets + panel.factors.times(self._absorption.effects(raw))
        mean = panel.family.mean(self.solver.likelihood.linear(offset, effect))
        left = self._absorption.dummies.unspent()
        y = mean + np.divide(part.y - mean, left, np.zeros(len(part)), where=left > 1e-6)
        weight = part.weights * left.clip(1e-6)
        return replace(part, y=y, weight=weight, offset=offset, fold=None, splits=None)

    def restated(self, outcome: FitOutcome, is_robust: bool) -> tuple[FitOutcome, AbsorbedEffects]:
        """The outcome with the figures of the whole model, and the effects at its coefficients."""
        prepared, panel, absorption = self.prepared, self._panel, self._absorption
        result, part, design = outcome.estimate, panel.part, prepared.design
        assert isinstance(prepared.source, MemorySource)
        raw, likelihood = design.layout.raw(result.posterior.coef), result.likelihood
        effects, effect = absorption.effects(raw), prepared.source.times(raw)
        if not panel.family.is_linear:
            effects = panel.effects(likelihood.linear(part.offsets, effect), effects)

        def deviance(linear: Floats) -> float:
            mean = panel.family.interior(panel.family.mean(linear), likelihood.typical)
            return panel.family.deviance(part.y, mean, part.weights, likelihood.typical)

        offset = part.offsets + panel.factors.times(effects) + effect
        whole = replace(part, offset=offset, fold=None, splits=None)
        batcher = Batcher(design.rows, design.groups, panel.weight_unit)
        source = MemorySource(whole, batcher, self._workers)
        df_resid = max(self.solver.source.count - float(result.posterior.edf.sum()), 1e-3)
        goodness = assess(source, likelihood, 0 * raw, df_resid, panel.weight_unit)
        null = deviance(prepared.likelihood.linear(part.offsets))
        result = replace(
            result,
            goodness=replace(goodness, null_deviance=null),
            converged=result.converged and self._converged,
        )
        noise = goodness.scale / panel.weight_unit
        if is_robust and not panel.family.has_dispersion:
            noise = max(goodness.pearson / df_resid, 1.0)
        dummies, has_rows = absorption.dummies, panel.dummies.totals > 0
        absorbed = AbsorbedEffects(
            effects=np.where(has_rows, effects, _NO_COUNTS),
            df=panel.spent.absorbed,
            deviance=deviance(part.offsets + panel.factors.times(panel.alone)),
            regression=absorption.regression,
            precision=dummies.totals / max(noise, 1e-290) * has_rows,
            root=dummies.root * math.sqrt(noise),
            null=panel.dummies.null_direction() * has_rows,
        )
        return outcome._replace(estimate=result), absorbed
