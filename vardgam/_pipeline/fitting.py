"""A whole fit of rows that have been read. Pilot fits may first add knots and interactions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from .._checks.basis import check_basis
from .._data.memory import MemoryStore
from .._data.series import Series
from .._engine.path import Path
from .._engine.select import Choice, choose
from .._engine.selection import Settings
from .._engine.workers import Workers
from .._fitted.model import FittedModel
from .._formula.parse import Formula
from .._formula.specs import TermSpec
from .._inference.estimate import Found, estimate
from .._inference.study import FoundPairs, Study
from .._report.wording import brief_list
from .._terms.plan import TermPlan
from .assemble import bare_model
from .interactions import Interactions, search
from .notes import annotated
from .prepare import PreparedData, prepare
from .read import Data, DataOptions
from .serial import SerialFit, read_series
from .solver import make_solver

# A basis doubles at most so often. Beyond that, a wiggle is more likely a jump or dependent noise.
_MOST_DOUBLINGS = 2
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
        specs, pilot, notes = self._with_enough_knots()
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

    def _with_enough_knots(self) -> tuple[list[TermSpec], FittedModel, list[str]]:
        """The formula's terms as this posterior wants them, their pilot, and the notes on them."""
        averages = self.settings.posterior == "averaged"
        grown = specs = [replace(term.spec, is_held=averages) for term in self.data.plan.terms]
        pilot, notes = self.pilot(specs)
        for _ in range(_MOST_DOUBLINGS if averages else 0):
            if (finer := self._with_more_knots(pilot, grown)) == grown:
                break
            pilot, grown = self.pilot(finer)[0], finer
        if labels := [new.label for new, old in zip(grown, specs, strict=True) if new is not old]:
            notes = [*notes, f"Given more knots, as check_basis() advised: {brief_list(labels)}"]
        return grown, pilot, notes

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
    ) -> tuple[FittedModel, PreparedData, Found]:
        data, options, ar1 = self.data, self.options, None
        if options.ar1 is None:
            barred = [pairs.doubtful] if pairs and pairs.doubtful else []
            prepared, solver = make_solver(prepared, settings, options.keep, self.workers, barred)
        else:
            serial = SerialFit(prepared, self._series, settings, options, self.workers)
            (found, ar1), prepared = serial.run(), serial.prepared
        study = Study(settings, prepared.design.structure, data.binary, data.clusters, pairs)
        if options.ar1 is None:
            found = estimate(solver, study, prepared.weight_unit, choice)
        seed = options.seed if options.folds else None
        return bare_model(self.formula.text, prepared, study, seed, found, ar1), prepared, found

    def pilot(self, specs: Sequence[TermSpec]) -> tuple[FittedModel, list[str]]:
        """A quick additive fit, and the notes on its terms."""
        settings = replace(
            self.settings,
            alpha="calibrated",
            posterior="joint",
            error_rate=_PILOT_ERROR_RATE,
            cov_type="nonrobust",
            inference="conditional",
        )
        with Workers(self.workers.threads) as quiet:
            fitting = replace(self, workers=quiet)
            prepared = fitting._prepare(self.data.plan.revised(specs, ()), 0)
            return fitting._fit(prepared, settings)[0], [*self.data.plan.notes, *prepared.notes]

    def _with_more_knots(self, pilot: FittedModel, specs: list[TermSpec]) -> list[TermSpec]:
        """Twice the columns for each term that needs more, unless the formula gives its k."""
        if not any(spec.may_grow for spec in specs):
            return specs
        store = self.data.store
        rows = store.part if pilot.ar1 and isinstance(store, MemoryStore) else None
        flagged = {check.label for check in check_basis(pilot, rows) if check.flagged}
        labels, found = [term.label for term in pilot.design.terms], []
        for spec, own in zip(specs, self.data.plan.spans, strict=True):
            grows = spec.may_grow and flagged.intersection(labels[own])
            knots = tuple(round(count * 2 ** (1 / len(spec.knots))) for count in spec.knots)
            found.append(replace(spec, knots=knots) if grows else spec)
        return found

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
