"""Select each part's terms in turn, and after each maximise over all parts together.

Given the others, a part is an ordinary model, which the engine selects in. Whatever judges that
selection, and every error, has the other parts' coefficients integrated out.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._data.chunks import Run
from ..._data.memory import MemoryStore
from ..._data.reading import EncodedRows
from ..._data.response_scan import ScanRequest
from ..._engine.selection import Selection
from ..._families.coupled.coupling import Coupling
from ..._families.family import Family
from ..._linalg.rows import Rows
from ..._posterior.evidence import Conditions, Evidence
from ..._posterior.joint import joint
from ..._posterior.posterior import Posterior, Refit
from ..._posterior.scores import ScoresAtFit
from ..._posterior.stacked import Basis, Predictor, Prior, Stack, System
from ..._selection.context import InferenceContext
from ..._selection.coupled import CoupledRefits, as_linearised, prior_of
from ..._selection.driver import SelectedTerms, select_terms
from ..._terms.design import Design
from ..._uncertainty.adjustment import AdjustmentModel
from ..fitting import Fitting
from ..prepare import PreparedData
from ..read import Data
from ..refusals import refuse_clashes

# The priors have settled when they move no part by more than this, in squared standard errors.
_PILOT_TOLERANCE, _TOLERANCE = 0.1, 1e-4
_MAX_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Part:
    """One part's selection, and its posterior. Its predictor is `origin` + offset + its effects."""

    prepared: PreparedData
    context: InferenceContext
    terms: SelectedTerms
    posterior: Posterior
    origin: float
    notes: list[str]

    @property
    def selection(self) -> Selection:
        return self.terms.selection

    @property
    def prior(self) -> Prior:
        return prior_of(self.context.structure.layout, self.posterior)

    def scores(self, system: System, at: int) -> ScoresAtFit:
        """The scores of this part's columns. `at` is its place in the system."""
        refit = Refit(self.posterior, self.selection.likelihood, as_linearised(system.marginal(at)))
        return ScoresAtFit.of(self.context.structure, self.selection, refit)


class Alternation:
    """Selects and fits the parts in turn.

    `fittings` has one for each part, on the same rows, which hold the whole model's response.
    """

    def __init__(self, fittings: Sequence[Fitting], coupling: Coupling) -> None:
        self._fittings, rows = fittings, [rows_of(each.data) for each in fittings]
        y, weight = np.array(rows[0].y), rows[0].weights
        start = coupling.start(y, weight)
        offsets = [each.offsets - np.average(each.offsets, weights=weight) for each in rows]
        offsets += [np.zeros(len(y))] * (len(start) - len(rows))
        constants = (Predictor(o + s, np.zeros(1)) for o, s in zip(offsets, start, strict=True))
        self.stack = Stack(coupling, y, weight, tuple(constants))
        self.parts: dict[int, Part] = {}
        self.converged = True

    def run(self) -> None:
        """A pilot of each part, and then a whole selection."""
        for at in range(len(self._fittings)):
            self._select(at, is_pilot=True)
        self._settle(_PILOT_TOLERANCE)
        for at in range(len(self._fittings)):
            self._select(at, is_pilot=False)
            self._settle(_PILOT_TOLERANCE if at + 1 < len(self.parts) else _TOLERANCE)

    def _select(self, at: int, is_pilot: bool) -> None:
        fitting, stack = self._fittings[at], self.stack
        rows, settings = rows_of(fitting.data), fitting.settings
        family, y, held = stack.coupling.given_others(at, stack.y, stack.linear)
        middle = 0.0 if held is None else float(held.mean())
        offset = rows.offset if held is None else rows.offsets + held - middle
        data = with_rows(fitting.data, replace(rows, y=y, offset=offset), family)
        _, start, notes = replace(fitting, data=data).grown(0 if is_pilot else data.folds)
        design, origin = start.prepared.design, start.prepared.likelihood.origin - middle
        refuse_clashes(settings, {"coupled": True, "shape": design.structure.constraints})
        basis = Basis(design.layout, partial(_rows, design, rows), start.prepared.by_columns)
        settings = settings.for_pilot() if is_pilot else replace(settings, cov_type="nonrobust")
        context = InferenceContext(settings, design.structure, data.binary, 0)
        own = Predictor(rows.offsets + origin, np.zeros(design.layout.width), basis=basis)
        refits = None
        if not is_pilot:
            system = stack.system()
            adjusted = stack.system(self.adjusted_priors(system, without=at))
            refits = CoupledRefits(context, system, adjusted, at, own)
        terms = select_terms(start.path, context, verdicts_only=is_pilot, refits=refits)
        posterior = (
            joint(terms.selection, is_pilot=True) if refits else terms.refits.of(terms.selection)
        ).posterior
        part = self.parts[at] = Part(start.prepared, context, terms, posterior, origin, notes)
        self.stack = stack.with_predictor(at, replace(own, coef=posterior.coef, prior=part.prior))

    def _settle(self, tolerance: float) -> None:
        """The joint mode, in turn with each part's prior variances of highest evidence."""
        for _ in range(_MAX_ROUNDS):
            self.stack, self.converged = self.stack.at_mode()
            system, moved = self.stack.system(), 0.0
            for at, part in self.parts.items():
                working, own = system.marginal(at), self.stack.predictors[at]
                evidence = Evidence(part.selection.with_entailed(), False)
                posterior = evidence.maximise(working, part.posterior.priors, Conditions())[0]
                # The constant has no prior to settle, and may be on its way to infinity.
                step = np.append(0.0, (posterior.coef - own.coef)[1:])
                moved = max(moved, float(working.norm(part.context.structure.layout.raw(step))))
                part = self.parts[at] = replace(part, posterior=replace(posterior, coef=own.coef))
                self.stack = self.stack.with_predictor(at, replace(own, prior=part.prior))
            if moved <= tolerance:
                return
        self.converged &= moved <= _PILOT_TOLERANCE

    def adjusted_priors(
        self, system: System, for_means: bool = False, without: int | None = None
    ) -> list[Prior]:
        """The priors of the parts' adjustment models, which have dropped blocks too."""
        priors = list(system.priors)
        for at in self.parts.keys() - {without}:
            model = AdjustmentModel.of(self.parts[at].scores(system, at), None, for_means)
            ridge = np.full(model.scores.structure.layout.width, np.inf)
            ridge[priors[at].columns] = priors[at].ridge
            ridge[model.columns] = model.ridge
            priors[at] = Prior(columns := np.flatnonzero(np.isfinite(ridge)), ridge[columns])
        return priors


def store_of(data: Data) -> MemoryStore:
    assert isinstance(data.store, MemoryStore)
    return data.store


def rows_of(data: Data) -> EncodedRows:
    return store_of(data).part


def with_rows(data: Data, rows: EncodedRows, family: Family) -> Data:
    """The same predictors, with another response."""
    store = copy.copy(store_of(data))
    store.part = rows
    scan = store.scan(ScanRequest(family, data.plan.pairs_with_levels))
    binary = family.is_probability and not scan.fractions
    return data._replace(store=store, family=family, response_scan=scan, binary=binary)


def _rows(design: Design, rows: EncodedRows, run: slice) -> Rows:
    return design.rows(Run(rows.values, run), run.stop - run.start)
