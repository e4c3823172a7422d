"""A fit with AR(1) errors: the correlation by REML, then VARD on rows that are rid of it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._data.folds import FoldAssigner, stretches
from ..._data.memory import Batcher, MemorySource, MemoryStore
from ..._data.reading import EncodedRows
from ..._data.series import Ar1, Series, Whitening
from ..._engine.irls import Problem
from ..._engine.path import Path
from ..._engine.selection import Selection
from ..._engine.solver import Solver
from ..._engine.workers import Workers
from ..._posterior.goodness import assess
from ..._posterior.joint import joint
from ..._selection.context import InferenceContext
from ..._selection.driver import select_terms
from ..._selection.settings import Settings
from ...errors import VardError
from ..estimation import FitOutcome
from ..prepare import PreparedData
from ..read import DataOptions
from ..solver import make_solver

# Nearer to 1 the errors are a random walk, and the intercept is lost.
LARGEST_CORRELATION = 0.999
# The selection and the correlation agree after two rounds, unless a term is on the edge.
_MAX_ROUNDS = 4
# On Fisher's z scale. Its standard error is above this up to millions of rows.
_TOLERANCE = 2e-4
# Beyond these usual gaps, the correlation over one unit of time rounds to 0 or to 1.
_SHORTEST_STEP, _LONGEST_STEP = 0.01, 1e9


class SerialFit:
    """The engine's solver on the whitened rows, at the given or the estimated correlation.

    `prepared` loses any kept columns that turn out to be aliased.
    """

    def __init__(
        self,
        prepared: PreparedData,
        series: Series,
        settings: Settings,
        options: DataOptions,
        workers: Workers,
    ) -> None:
        assert isinstance(prepared.data.store, MemoryStore)
        self.prepared, self._series, part = prepared, series, prepared.data.store.part
        self._settings, self._options, self._workers = settings, options, workers
        self._part = replace(part, fold=None, splits=None)
        _require_usable(series, options.ar1)
        rho = self._correlation() if options.ar1 is True else float(options.ar1 or 0.0)
        self.ar1 = Ar1(rho, options.ar1 is True, series.total, series)
        if not (folds := prepared.source.folds):
            part = self._part
        elif options.folds and part.fold is not None and part.cluster is None:
            assert prepared.data.timeline is not None
            rank = np.argsort(prepared.data.timeline.order)
            runs = replace(part, cluster=stretches(rank, folds))
            part = replace(part, fold=FoldAssigner(folds, options.seed).assign_folds(runs).fold)
        source, self._whitening = self._source(rho, part)
        self.solver = self._solver(source, settings)

    def whitened(self, batcher: Batcher) -> tuple[EncodedRows, Batcher]:
        """All rows in their own order, and a batcher for them."""
        return self._whitening.part(self._part, batcher)

    def _source(self, rho: float, part: EncodedRows) -> tuple[MemorySource, Whitening]:
        design, whitening = self.prepared.design, self._series.whitening(rho, part.weights)
        batcher = Batcher(design.rows, design.groups, self.prepared.weight_unit)
        return MemorySource(*whitening.part(part, batcher), self._workers), whitening

    def _solver(self, source: MemorySource, settings: Settings) -> Solver:
        given, keep = self.prepared, self._options.keep
        prepared, solver = make_solver(given._replace(source=source), settings, keep, self._workers)
        self.prepared = prepared._replace(source=given.source)
        return solver

    def restated(self, outcome: FitOutcome) -> FitOutcome:
        """The outcome of the whitened rows, with the figures of the fit for the rows as given."""
        part, whitening, solver = self._part, self._whitening, self.solver
        unit = self.prepared.weight_unit
        # Sums of squares are those of the rows as given. The likelihood is that of the series.
        result = outcome.estimate
        raw = solver.layout.raw(result.posterior.coef)
        llf = result.goodness.llf + float(np.log(abs(whitening.share)).sum())
        weight, origin = whitening.weights(part.weights), result.likelihood.origin
        mean = float(np.average(whitening.apply(part.y - origin - part.offsets), weights=weight))
        null, raw[0] = replace(result.likelihood, origin=origin + mean), raw[0] - mean
        goodness = assess(self.prepared.source, null, raw, 1.0, unit)
        given = result.goodness
        marginal = {
            "marginal_llf": given.marginal_llf + llf - given.llf,
            "marginal_df": given.marginal_df,
        }
        result = replace(result, goodness=replace(goodness, scale=given.scale, llf=llf, **marginal))
        if (curve := result.curve) is not None:
            size = float(weight.mean()) / unit
            result = replace(
                result, curve=curve._replace(mean=curve.mean * size, sd=curve.sd * size)
            )
        return outcome._replace(estimate=result)

    def _correlation(self) -> float:
        """Alternate between a pilot and the best correlation for it.

        The start is 0, where every trend gets in. From near 1, a real one would pass for noise.
        """
        # A lenient pilot would take serial noise for a trend, and leave too little correlation.
        settings = replace(self._settings.for_pilot(), error_rate=self._settings.error_rate)
        part, rho, tried = self._part, 0.0, set()
        for _ in range(_MAX_ROUNDS):
            path = Path(self._solver(self._source(rho, part)[0], settings))
            context = InferenceContext(settings, self.prepared.design.structure, False, 0)
            selection = select_terms(path, context, verdicts_only=True).selection
            if (key := selection.selected.tobytes()) in tried:
                break
            tried.add(key)
            rho = self._best(selection, part)
        return rho

    def _best(self, selection: Selection, part: EncodedRows) -> float:
        from scipy.optimize import minimize_scalar

        series, reach = self._series, math.atanh(LARGEST_CORRELATION)

        def per_step(z: float) -> float:
            """The search is over the correlation at the usual gap, whatever the unit of time."""
            return math.copysign(abs(math.tanh(z)) ** (1 / series.usual_step), z)

        def cost(z: float) -> float:
            source, whitening = self._source(per_step(z), part)
            whole = source.whole() if self.prepared.by_columns else None
            problem = Problem(selection.problem.layout, source, whole)
            linearised = problem.linearise(selection.likelihood, None)
            refit = joint(replace(selection, problem=problem, linearised=linearised))
            return refit.cost + float(np.log(whitening.innovation).sum())

        ranges = [(-reach, reach)]
        if series.usual_step != 1 or not series.is_whole or np.mean(series.steps > 1) > 0.1:
            # Even gaps cannot tell the signs apart, so each sign can have a minimum of its own.
            has_sign = series.is_whole and np.any(series.steps % 2)
            ranges = [(0.0, reach), (-reach, 0.0)][: 1 + int(has_sign)]
        options = {"xatol": _TOLERANCE}
        fits = [minimize_scalar(cost, method="bounded", bounds=b, options=options) for b in ranges]
        return per_step(min(fits, key=lambda fit: fit.fun).x)


def _require_usable(series: Series, given: float | None) -> None:
    if given is True and not _SHORTEST_STEP <= series.usual_step <= _LONGEST_STEP:
        raise VardError(
            f"ar1 is the correlation over one unit of time, but rows are usually "
            f"{series.usual_step:g} apart. Rescale time, so that they are about 1 apart."
        )
    if given is not None and given < 0 and not series.is_whole:
        raise VardError("A negative ar1 needs times that are whole steps apart.")
