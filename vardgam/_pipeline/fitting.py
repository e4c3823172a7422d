"""A whole fit of rows that have been read. It may first gain knots and interactions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

from .._data.response_scan import SAMPLE_ROWS
from .._data.series import Series
from .._engine.path import Path
from .._engine.workers import Workers
from .._fitted.model import FittedModel
from .._formula.parse import Formula
from .._formula.specs import TermSpec
from .._report.wording import brief_list
from .._selection.context import FoundPairs, InferenceContext
from .._selection.driver import cross_validated
from .._selection.integrated import candidates_of
from .._selection.rule import Choice
from .._selection.settings import Settings
from .._terms.plan import TermPlan
from ..errors import VardError
from .absorbed import AbsorbedFit
from .assemble import bare_model
from .estimation import FitOutcome, estimate
from .growth import grow
from .head_start import for_trial, with_head_start
from .interactions import Interactions, search
from .noise.serial import SerialFit
from .noise.unequal import settled_noise
from .notes import annotated
from .prepare import prepare
from .read import Data, DataOptions
from .refusals import refuse_clashes
from .solver import make_solver
from .start import Start

# Up to here, a start on all rows costs no more than a few on the sample.
_MOST_ROWS_WITHOUT_A_TRIAL = 10 * SAMPLE_ROWS


@dataclass(frozen=True, eq=False)
class Fitting:
    formula: Formula
    data: Data
    settings: Settings
    options: DataOptions
    workers: Workers

    def run(self) -> tuple[FittedModel, list[str]]:
        """The fitted model, and the warnings to raise about it."""
        data, pairs, choice = self.data, None, None
        plan, start, notes = self.grown(0 if self.options.pairs else data.folds)
        if self.options.pairs:
            self.workers.report("Finding pairs", 0.1)
            specs, pilot = (
                [term.spec for term in plan.terms],
                self._fit(start, self.settings.for_pilot())[0],
            )
            chosen = search(data, pilot, self.settings, self.options.pairs)
            if shaped := [spec.label for spec in specs if "shape" in spec.options]:
                notes.append(f"Left out of the search, to keep their shape: {brief_list(shaped)}")
            plan = plan.revised(specs, chosen.added)
            added, doubtful = (
                _positions(plan, chosen.added[at:]) for at in (0, len(chosen.sure[0]))
            )
            pairs = FoundPairs(chosen.candidates, added, doubtful, chosen.chance)
            if data.folds and (added or any(chosen.sure)):
                choice = self._cross_validate(specs, chosen)
            start = self._start(plan, 0 if choice else data.folds, [doubtful] * bool(doubtful))
        settings, on_noise = settled_noise(start, self.settings)
        fitted, outcome = self._fit(start, settings, pairs, choice)
        return annotated(fitted, data, outcome, notes, on_noise)

    def grown(self, folds: int) -> tuple[TermPlan, Start, list[str]]:
        """The plan with enough knots, the start of its fit, and the notes on its terms."""
        plan, posterior = self.data.plan, self.settings.posterior
        # The mean field is the paper's own estimator, on its ten knots.
        specs = [
            replace(
                s, is_held=posterior == "averaged", may_grow=s.may_grow and posterior != "meanfield"
            )
            for s in (term.spec for term in plan.terms)
        ]
        plan, rows, trial = plan.revised(specs, ()), sum(self.data.column_scan.sizes), None
        if rows > _MOST_ROWS_WITHOUT_A_TRIAL and any(spec.may_grow for spec in specs):
            trial = self._trial(plan)
        grown, start, notes = grow(plan, partial(self._start, folds=folds), trial, rows)
        return grown, start, [*self.data.plan.notes, *notes]

    def pilot(self, plan: TermPlan) -> FittedModel:
        """A quick fit without folds."""
        with Workers(self.workers.threads) as quiet:
            fitting = replace(self, workers=quiet)
            return fitting._fit(fitting._start(plan, 0), self.settings.for_pilot())[0]

    def _trial(self, plan: TermPlan) -> Start | None:
        """The start of a fit to the sample of rows, where that is sure to be quick and to exist.

        The sample can lack a rare level, or all events.
        """
        data = for_trial(self.data)
        is_plain = self.options.ar1 is None and not self.data.panel
        if data is None or not is_plain or plan.pairs_with_levels or plan.largest_groups().random:
            return None
        with suppress(VardError):
            return replace(self, data=data)._start(plan, 0)
        return None

    @cached_property
    def _series(self) -> Series:
        assert self.data.timeline is not None
        return self.data.timeline.series()

    def _start(self, plan: TermPlan, folds: int, barred: Sequence[Sequence[int]] = ()) -> Start:
        """Lay out the design, and make the initial fit. `barred` is as in `make_solver`."""
        options, workers = self.options, self.workers
        prepared = prepare(self.data, plan, folds, options.ar1 is not None, workers)
        if options.ar1 is not None:
            serial = SerialFit(prepared, self._series, self.settings, options, workers)
            return Start(serial.prepared, Path(serial.solver), serial)
        if self.data.panel is not None:
            refuse_clashes(
                self.settings, {"absorbed": True, "random": prepared.design.groups.random}
            )
            absorbed = AbsorbedFit(prepared, self.settings, options.keep, workers)
            return Start(absorbed.prepared, Path(absorbed.solver), None, absorbed)
        if (
            not self.data.family.has_intercept
            and prepared.source.count > _MOST_ROWS_WITHOUT_A_TRIAL
        ):
            prepared = with_head_start(prepared, self._trial(plan))
        prepared, solver = make_solver(prepared, self.settings, options.keep, workers, barred)
        return Start(prepared, Path(solver), None)

    def _fit(
        self,
        start: Start,
        settings: Settings,
        pairs: FoundPairs | None = None,
        choice: Choice | None = None,
    ) -> tuple[FittedModel, FitOutcome]:
        prepared, serial = start.prepared, start.serial
        context = self._context(start, settings, pairs)
        outcome = estimate(start.path, context, prepared.weight_unit, choice)
        outcome = outcome if serial is None else serial.restated(outcome)
        absorbed = None
        if start.absorbed is not None:
            outcome, absorbed = start.absorbed.restated(outcome, settings.is_robust)
        seed, ar1 = (
            self.options.seed if self.options.folds else None,
            serial.ar1 if serial else None,
        )
        fitted = bare_model(self.formula.text, prepared, context, seed, outcome, ar1, absorbed)
        return fitted, outcome

    def _cross_validate(self, specs: list[TermSpec], chosen: Interactions) -> Choice:
        """In a design with the pairs of all folds, of which each may use only its own."""
        every = {s.label: s for each in chosen.sure for s in each}
        plan = self.data.plan.revised(specs, list(every.values()))
        barred = [
            _positions(plan, [every[label] for label in every.keys() - {s.label for s in own}])
            for own in chosen.sure
        ]
        start = self._start(plan, self.data.folds, barred)
        context = self._context(start, self.settings, None)
        return cross_validated(candidates_of(start.path, context), context)

    def _context(
        self, start: Start, settings: Settings, pairs: FoundPairs | None
    ) -> InferenceContext:
        structure = start.prepared.design.structure
        return InferenceContext(settings, structure, self.data.binary, self.data.clusters, pairs)


def _positions(plan: TermPlan, specs: Sequence[TermSpec]) -> tuple[int, ...]:
    """Where the terms that some of a plan's specifications make will stand in the design."""
    pairs = zip(plan.terms, plan.spans, strict=True)
    return tuple(
        at for term, own in pairs if term.spec in specs for at in range(own.start, own.stop)
    )
