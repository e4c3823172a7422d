"""Zero-inflated counts. The part "zero" is the logit of an extra zero, as in pscl's zeroinfl."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._engine.workers import Workers
from .._families.binomial import Binomial
from .._families.coupled.inflated import Inflation, log_of_zero
from .._families.family import Family
from .._families.negative_binomial import NegativeBinomial
from .._families.poisson import Poisson
from .._fitted.model import FittedModel, Observed
from .._fitted.newdata import NewRows
from .._fitted.row_errors import RowErrors
from .._linalg.compiled import Floats
from .._pipeline.call import GamCall, Request
from .._pipeline.coupled.alternation import rows_of
from .._pipeline.coupled.finish import Shown
from .._pipeline.options import Options
from .._record import are_numbers, require
from .._selection.rule import overdispersion
from ..errors import VardError
from .coupled import CoupledModel, fitted_together, refuse_for_coupled, whole_rows
from .model import PartsFit
from .shape_errors import WithSharedShape
from .zero_formula import read_both, requests_for

# With fewer extra zeros than this in all rows together, the part for them has nothing to go on.
_FEWEST_EXTRA = 0.5
# A variance that is less than this many times the model's moves no error by more than a tenth.
_MATERIAL = 1.2


@dataclass(frozen=True, eq=False)
class ZeroInflated(CoupledModel):
    """Counts with extra zeros. `shape` is the negative binomial's, or 0 for Poisson counts.

    Where it is estimated, a fit also has its logarithm's `JointFit.constant_loadings`, by whether
    they are for means. A file does not hold those.
    """

    shape: float

    name, title = "inflated", "Zero-inflated"
    # As statsmodels names them.
    kinds = "mean", "mean-main", "prob-main", "prob-zero"

    @classmethod
    def recognises(cls, options: Options) -> bool:
        return options.inflation is not None

    @classmethod
    def check(cls, call: GamCall) -> Request:
        return _requests(call)[0]

    @classmethod
    def fit(cls, call: GamCall, workers: Workers) -> PartsFit:
        requests = _requests(call)
        count, zero = fittings = read_both(*requests, workers, "inflation")
        family, y = count.data.family, np.array(rows_of(count.data).y)
        coupling = Inflation(None if family.free_shape else family.shape)
        joint = fitted_together(fittings, coupling)
        linear, weight = joint.stack.linear, joint.stack.weight
        if family.free_shape:
            family = replace(family, shape=float(np.exp(linear[2, 0])))
        # Each part is shown as the EM algorithm sees it, where its scores are the whole model's.
        extra = coupling.extra_given_response(y, linear)
        response = zero.data.blank.response
        response = replace(response, expression=replace(response.expression, text="extra zero"))
        shown = (
            Shown(family, y, weight * (1 - extra).clip(1e-12)),
            Shown(Binomial(), extra, response=response),
        )
        parts, warnings = {}, list[str]()
        for at, label in ((1, "zero"), (0, "count")):
            fitted, data, own = joint.part(at, fittings[at], shown[at])
            parts[label] = requests[at].results(fitted, data)
            is_shared = fittings[at].data.warnings.__contains__
            warnings += [w if is_shared(w) else f"In the {label} part: {w}" for w in own]
        model = cls(joint.covariances(True)[::-1], joint.covariances(False)[::-1], family.shape)
        if family.free_shape:
            model._shape_loadings.update({e: joint.constant_loadings(2, e) for e in (True, False)})
        observed, rows = whole_rows([zero, count], linear[1::-1])
        notes = model._misfit(observed, model.parameters([e._fitted for e in parts.values()]))
        llf, warnings = joint.stack.log_likelihood, [*dict.fromkeys(warnings), *notes]
        return PartsFit(model, parts, observed, llf, warnings, notes, joint.converged, rows)

    def _misfit(self, observed: Observed, spent: float) -> list[str]:
        notes, weight = [], 1.0 if observed.weight is None else observed.weight
        if np.sum(weight * special.expit(observed.linear[:, 0])) < _FEWEST_EXTRA * np.mean(weight):
            notes.append(
                "The counts have no more zeros than the family gives, so the zero part's "
                "estimates and errors mean little. Leave inflation= out."
            )
        squares = self.residuals(observed) ** 2 / self.variance(observed)
        df = len(squares) - spent
        spread = overdispersion(float(squares.sum() / np.mean(weight)), df)
        if not self.shape and spread > _MATERIAL:
            notes.append(
                f"The counts vary {spread:.1f} times as much as the model allows (overdispersion), "
                'so it selects too much and its intervals are too narrow. Try family="negbin".'
            )
        return notes

    def verify(self, parts: Sequence[FittedModel]) -> None:
        super().verify(parts)
        require(len(parts) == 2 and are_numbers(self.shape) and self.shape >= 0, "the shape")

    @cached_property
    def _shape_loadings(self) -> dict[bool, Floats]:
        return {}

    def output_errors(
        self, at: int, part: FittedModel, frames: Sequence[NewRows], for_means: bool, which: str
    ) -> RowErrors:
        if not (at and which == "prob-zero" and part.family.free_shape):
            return self.row_errors(at, part, frames, for_means)
        if not self._shape_loadings:
            raise VardError(
                'The errors of which="prob-zero" need those of the negative binomial\'s shape, '
                "which a saved model does not hold. Use predict(), or fit the model again."
            )
        shared = self.with_shared_errors(at, part, for_means)
        return WithSharedShape(shared, frames, self._shape_loadings[for_means])

    def _plain_zero(self, linear: Floats) -> tuple[Floats, Floats]:
        """The plain count's chance of a zero, and the slope of its logarithm in the predictor."""
        mean, shape = np.exp(linear[:, 1:].clip(max=300)), self.shape
        return np.exp(log_of_zero(mean, shape)), -mean / (1 + shape * mean)

    def combine(self, linear: Floats, which: str) -> Floats:
        """The mean; that of the plain count; the chance of such a count; or that of any zero."""
        main = special.expit(-linear[:, :1])
        if which == "prob-main":
            return main
        if which == "prob-zero":
            return special.expit(linear[:, :1]) + main * self._plain_zero(linear)[0]
        return np.exp(linear[:, 1:]) * (main if which == "mean" else 1.0)

    def gradient(self, linear: Floats, which: str) -> Floats:
        extra = special.expit(linear[:, :1])
        if which == "prob-zero":
            chance, slope = self._plain_zero(linear)
            slopes = np.hstack([extra * (1 - chance), chance * slope])
            return (special.expit(-linear[:, :1]) * slopes)[:, None]
        by_counts = np.full(extra.shape, which != "prob-main")
        of_log = np.hstack([-extra * (which != "mean-main"), by_counts])
        return (self.combine(linear, which) * of_log)[:, None]

    def interval_family(self, which: str) -> Family:
        return Binomial() if which.startswith("prob") else Poisson()

    @property
    def _counts(self) -> Family:
        return NegativeBinomial(shape=self.shape) if self.shape else Poisson()

    def draw(self, rng: np.random.Generator, linear: Floats, weight: Floats | None) -> Floats:
        counts = self._counts.draw(rng, np.exp(linear[:, 1].clip(max=30)), np.ones(len(linear)))
        return counts * (rng.random(len(linear)) >= special.expit(linear[:, 0]))

    def log_chances(self, observed: Observed) -> Floats:
        return Inflation(self.shape).log_density(observed.y, observed.linear.T[::-1])

    def variance(self, observed: Observed) -> Floats:
        extra, mean = special.expit(observed.linear[:, :1]), np.exp(observed.linear[:, 1:])
        variance = (1 - extra) * mean * (1 + (self.shape + extra) * mean) + np.finfo(float).tiny
        return variance if observed.weight is None else variance / observed.weight[:, None]

    def cdf_bounds(self, observed: Observed) -> tuple[Floats, Floats] | None:
        extra, mean = special.expit(observed.linear[:, 0]), np.exp(observed.linear[:, 1])
        if (ends := self._counts.cdf_bounds(observed.y, mean, np.ones(len(mean)), 1.0)) is None:
            return None
        return (extra + (1 - extra) * ends[0]) * (observed.y > 0), extra + (1 - extra) * ends[1]

    def heading(self, label: Any) -> str:
        if label == "zero":
            return "Zero part: the log odds of an extra zero"
        return "Count part: the log of the mean, in rows that are no extra zeros"


def _requests(call: GamCall) -> tuple[Request, Request]:
    """The requests for the counts and for the extra zeros."""
    count, zero = requests_for(call, "inflation")
    if type(count.family) not in (Poisson, NegativeBinomial) or not count.family.link.is_log:
        raise VardError('inflation= is for family="poisson" or "negbin", with the log link.')
    for each in (count, zero):
        refuse_for_coupled(each)
    return count, zero
