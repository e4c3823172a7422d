"""A whole fit of rows that have been read. Pilot fits may first add knots and interactions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from .._data.series import Series
from .._engine.path import Path
from .._engine.workers import Workers
from .._fitted.model import FittedModel
from .._formula.parse import Formula
from .._formula.specs import TermSpec
from .._report.wording import brief_list
from .._selection.context import FoundPairs, InferenceContext
from .._selection.rule import Choice, choose
from .._selection.settings import Settings
from .._terms.plan import TermPlan
from .assemble import bare_model
from .estimation import FitOutcome, estimate
from .growth import with_enough_knots
from .interactions import Interactions, search
from .noise.serial import SerialFit, read_series
from .notes import annotated
from .prepare import PreparedData, prepare
from .read import Data, DataOptions
from .solver import make_solver

# A pilot needs no folds. At this rate it keeps about the terms that cross-validation would.
_PILOT_ERROR_RATE = 0.5


@dataclass(frozen=True, eq=False)
class Fitting:
    formula: Formula
    data: Data
    settings: Settings
    options: DataOptions
    workers: Workers

    @property
    def adds_terms(self) -> bool:
        """Whether the design can gain pairs or knots."""
        return self.settings.posterior == "averaged" or bool(self.options.pairs)

    def run(self) -> tuple[FittedModel, list[str]]:
        """The fitted model, and the warnings to raise about it."""
        data = self.data
        if not self.adds_terms:
            return annotated(*self._fit(self._prepare(data.plan, data.folds), self.settings))
        specs, pilot, notes = with_enough_knots(
            data, self.settings.posterior == "averaged", self.pilot
        )
        plan, choice, pairs = data.plan.revised(specs, ()), None, None
        if self.options.pairs:
            self.workers.report("Finding pairs", 0.1)
            found = search(data, pilot, self.settings, self.options.pairs)
            plan = data.plan.revised(specs, found.added)
            if shaped := [spec.label for spec in specs if "shape" in spec.options]:
                notes = [
                    *notes,
                    f"Left out of the search, to keep their shape: {brief_list(shaped)}",
                ]
            added, doubtful = (_positions(plan, found.added[at:]) for at in (0, len(found.sure[0])))
            pairs = FoundPairs(found.candidates, added, doubtful, found.chance)
            if data.folds and (added or any(found.sure)):
                choice = self._cross_validate(specs, found)
        prepared = self._prepare(plan, 0 if choice else data.folds)._replace(notes=notes)
        return annotated(*self._fit(prepared, self.settings, pairs, choice))

    def _prepare(self, plan: TermPlan, folds: int) -> PreparedData:
        return prepare(self.data, plan, folds, self.options.ar1 is not None, self.workers)

    @cached_property
    def _series(self) -> Series:
        return read_series(self.options.series, self.data, self.formula.functions)

    def _fit(
        self,
        prepared: PreparedData,
        settings: Settings,
        pairs: FoundPairs | None = None,
        choice: Choice | None = None,
    ) -> tuple[FittedModel, PreparedData, FitOutcome]:
        data, options, ar1 = self.data, self.options, None
        if options.ar1 is None:
            barred = [pairs.doubtful] if pairs and pairs.doubtful else []
            prepared, solver = make_solver(prepared, settings, options.keep, self.workers, barred)
        else:
            serial = SerialFit(prepared, self._series, settings, options, self.workers)
            (outcome, ar1), prepared = serial.run(), serial.prepared
        context = InferenceContext(
            settings, prepared.design.structure, data.binary, data.clusters, pairs
        )
        if options.ar1 is None:
            outcome = estimate(solver, context, prepared.weight_unit, choice)
        seed = options.seed if options.folds else None
        return (
            bare_model(self.formula.text, prepared, context, seed, outcome, ar1),
            prepared,
            outcome,
        )

    def pilot(self, specs: Sequence[TermSpec]) -> tuple[FittedModel, list[str]]:
        """A quick additive fit, and the notes on its terms."""
        settings = replace(
            self.settings,
            alpha="calibrated" if self.settings.select else "cv",
            posterior="joint",
            error_rate=_PILOT_ERROR_RATE,
            cov_type="nonrobust",
            inference="conditional",
        )
        with Workers(self.workers.threads) as quiet:
            fitting = replace(self, workers=quiet)
            prepared = fitting._prepare(self.data.plan.revised(specs, ()), 0)
            return fitting._fit(prepared, settings)[0], [*self.data.plan.notes, *prepared.notes]

    def _cross_validate(self, specs: list[TermSpec], found: Interactions) -> Choice:
        """In a design with the pairs of all folds, of which each may use only its own."""
        every = {s.label: s for each in found.sure for s in each}
        plan = self.data.plan.revised(specs, list(every.values()))
        barred = [
            _positions(plan, [every[label] for label in every.keys() - {s.label for s in own}])
            for own in found.sure
        ]
        prepared = self._prepare(plan, self.data.folds)
        solver = make_solver(prepared, self.settings, self.options.keep, self.workers, barred)[1]
        return choose(Path(solver), self.settings, self.data.binary)


def _positions(plan: TermPlan, specs: Sequence[TermSpec]) -> tuple[int, ...]:
    """Where the terms that some of a plan's specifications make will stand in the design."""
    pairs = zip(plan.terms, plan.spans, strict=True)
    return tuple(
        at for term, own in pairs if term.spec in specs for at in range(own.start, own.stop)
    )
