"""From the joint fit to an ordinary `FittedModel` for each part, and the errors that they share."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._data.memory import Batcher
from ..._data.variable import Variable
from ..._engine.irls import MAX_HALVINGS
from ..._engine.likelihood import Likelihood
from ..._families.family import Family
from ..._fitted.model import FittedModel
from ..._linalg.compiled import Flags, Floats
from ..._posterior.averaged.propagation import averaged
from ..._posterior.estimate import Estimate
from ..._posterior.goodness import assess
from ..._posterior.posterior import Refit
from ..._posterior.scores import ScoresAtFit
from ..._posterior.stacked import Predictor, System
from ..._report.wording import FITTED_TOGETHER
from ..._selection.coupled import as_linearised
from ..._uncertainty.models import AdjustmentModels
from ..._uncertainty.uncertainty import PendingUncertainty, PredictionCovariance
from ..assemble import bare_model
from ..estimation import FitOutcome
from ..fitting import Fitting
from ..notes import annotated
from ..read import Data
from ..some_rows import only_rows
from .alternation import Alternation, rows_of, store_of, with_rows

# That ridge has this share of the information where an effect's error is 100 on the link scale.
_HELD_SHARE = 1e-3
_UNBOUNDED = (
    "The data do not bound some kept effects, as when a factor's level has only one outcome. "
    "Their sizes and intervals mean little."
)


class Shown(NamedTuple):
    """A part as an ordinary model, which its residuals and checks refer to.

    `weight` is None for the caller's own. `rows` are those that it is about, if not all, and
    `response` is given where it is not the formula's.
    """

    family: Family
    y: Floats
    weight: Floats | None = None
    rows: Flags | None = None
    response: Variable | None = None
    has_likelihood: bool = False


class JointFit:
    """The finished alternation.

    Attributes
    ----------
    stack
        At the coefficients that are reported.
    for_tests, for_means
        The systems of the parts' adjustment models.
    """

    def __init__(self, alternation: Alternation) -> None:
        self._parts, stack = alternation.parts, alternation.stack
        self.converged, self._settings = alternation.converged, self._parts[0].context.settings
        # Where nothing is shrunk the fit is that of maximum likelihood, and so are its errors.
        layouts = [each.context.structure.layout for each in self._parts.values()]
        is_plain = all(each.unpenalised.all() for each in layouts)
        is_plain &= not any(each.prepared.by_columns for each in self._parts.values())
        self._selected = stack.curved() if is_plain else stack.system()
        self.for_tests, self.for_means = (
            self._selected.stack.system(alternation.adjusted_priors(self._selected, for_means))
            for for_means in (False, True)
        )
        self._refits = [self._refit(at) for at in self._parts]
        # Averages rest on the quadratic at the mode, and overshoot where rows had little weight.
        edf = sum(float(each.posterior.edf.sum()) for each in self._parts.values())
        for _ in range(MAX_HALVINGS):
            self.stack = stack
            for at, refit in enumerate(self._refits):
                moved = replace(stack.predictors[at], coef=refit.posterior.coef)
                self.stack = self.stack.with_predictor(at, moved)
            if self.stack.log_likelihood >= stack.log_likelihood - edf:
                break
            self._refits = list(map(_halfway, self._refits, stack.predictors))

    def _refit(self, at: int) -> Refit:
        part = self._parts[at]
        likelihood, selected = part.selection.likelihood, self._selected
        if self._settings.posterior != "averaged":
            factor = np.transpose(np.linalg.qr(selected.factor[selected.spans[at]].T, mode="r"))
            posterior = replace(part.posterior, factor=factor)
            return Refit(posterior, likelihood, as_linearised(selected.marginal(at)))
        # The other parts' dropped terms may be there too, as much as their scores suggest.
        stand_in = likelihood.with_stand_in(lambda batch: (batch.weight, batch.y))
        refit = Refit(part.posterior, stand_in, as_linearised(self.for_means.marginal(at)))
        scores = ScoresAtFit.of(part.context.structure, part.selection, refit)
        return averaged(part.selection, scores, {}, refit)

    def _system(self, for_means: bool) -> System:
        if not self._settings.is_unconditional:
            return self._selected
        return self.for_means if for_means else self.for_tests

    def constant_loadings(self, at: int, for_means: bool) -> Floats:
        """How a predictor that is one number loads on the sources of the `covariances`."""
        system = self._system(for_means)
        place = system.spans[at].start
        return np.append(system.factor[place], system.step[place] * self._settings.is_unconditional)

    def covariances(self, for_means: bool) -> tuple[PredictionCovariance, ...]:
        """One for each part, on the same sources."""
        system, is_wide = self._system(for_means), self._settings.is_unconditional
        covariances = []
        for refit, (columns, _), span in zip(
            self._refits, system.priors, system.spans, strict=False
        ):
            shift = -refit.posterior.coef * is_wide
            shift[columns] += (system.coef + system.step)[span] * is_wide
            local = sparse.csr_matrix((len(columns), 0))
            covariances.append(PredictionCovariance(columns, system.factor[span], local, shift))
        return tuple(covariances)

    def part(self, at: int, fitting: Fitting, shown: Shown) -> tuple[FittedModel, Data, list[str]]:
        """A part's model, its rows, and the warnings about it."""
        part, refit = self._parts[at], self._refits[at]
        posterior, selection, path = refit.posterior, part.selection, part.terms.path
        data, design = _data_of(fitting.data, shown), part.prepared.design
        design = replace(design, response=shown.response or design.response)
        source = data.source(Batcher(design.rows, design.groups, 1.0), 0, fitting.workers)
        scan = data.response_scan
        null = Likelihood.of(
            shown.family, source, scan.response / scan.weight, scan.offset / scan.weight
        )
        likelihood = replace(null, origin=part.origin)
        raw = design.layout.raw(posterior.coef)
        raw[0] += part.origin - null.origin
        goodness = assess(source, null, raw, 1.0, 1.0)
        converged = self.converged and posterior.converged and path.converged
        estimate = Estimate(
            selection.alpha,
            selection.selected,
            posterior,
            likelihood,
            goodness if shown.has_likelihood else replace(goodness, llf=math.nan),
            path.curve,
            converged,
            refit.inclusion,
        )
        models = AdjustmentModels(part.scores(self.for_tests, at), None)
        uncertainty = PendingUncertainty(models, self._settings.is_unconditional, posterior.coef)
        outcome = FitOutcome(estimate, uncertainty, part.terms, [])
        prepared = part.prepared._replace(data=data, design=design, source=source)
        seed = fitting.options.seed if fitting.options.folds else None
        fitted = bare_model(fitting.formula.text, prepared, part.context, seed, outcome, None)
        fitted = replace(fitted, weighted=rows_of(fitting.data).weight is not None)
        if self._is_unbounded(at):
            data = data._replace(warnings=[*data.warnings, _UNBOUNDED])
        fitted, warnings = annotated(fitted, data, outcome, [*part.notes, FITTED_TOGETHER], [])
        # The remedies that follow the finding are refused for these models.
        finding = "".join(fitted.dependence.rpartition("too small.")[:2])
        return replace(fitted, dependence=finding), data, warnings

    def _is_unbounded(self, at: int) -> bool:
        """Whether only the least ridge holds some kept slope or level."""
        system, layout = self._selected, self._parts[at].context.structure.layout
        columns, span = system.priors[at].columns, system.spans[at]
        shares = system.ridge[span] * np.sum(system.factor[span] ** 2, axis=1)
        return bool((shares > _HELD_SHARE)[layout.unpenalised[layout.owner[columns]]][1:].any())


def _halfway(refit: Refit, mode: Predictor) -> Refit:
    coef = (refit.posterior.coef + mode.coef) / 2
    return refit._replace(posterior=replace(refit.posterior, coef=coef))


def _data_of(data: Data, shown: Shown) -> Data:
    rows = replace(rows_of(data), y=shown.y)
    rows = rows if shown.weight is None else replace(rows, weight=shown.weight)
    if shown.rows is not None:
        data = only_rows(data._replace(store=copy.copy(store_of(data))), shown.rows)
        rows = rows.take(np.flatnonzero(shown.rows))
    return with_rows(data, rows, shown.family)
