"""A fitted model as plain data. Everything that the results offer is computed from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._data.chunks import Run, Values, chunks
from .._data.reading import EncodedRows
from .._data.series import Ar1
from .._families.family import Family
from .._linalg.compiled import Flags, Floats, Integers
from .._posterior.estimate import Estimate
from .._report.wording import CLASSED_BY_TEST
from .._selection.context import FoundPairs, InferenceContext
from .._selection.settings import Settings
from .._terms.design import Design
from .._terms.term import Term
from .._uncertainty.errors import Errors, Reference
from .._uncertainty.joined import JoinedRefits
from .._uncertainty.uncertainty import PendingUncertainty, PredictionCovariance, Uncertainty
from ..errors import VardError, _warn
from .absorbed import AbsorbedEffects
from .population import Population

CLASSES = ("zero", "linear", "nonlinear", "factor")
_CLASS_OF_ROLE = {"slope": 1, "curve": 2, "level": 3, "random": 3}
# With so many degrees of freedom, Student's t is the normal to nine digits.
_NORMAL_DF = 1e10

Purpose = Literal["coefficients", "summary", "effects", "means"]


class Observed(NamedTuple):
    """The response, linear predictor and precision of each fitted row.

    With frequency weights, `counts` says how many successive ones each row of the table makes.
    """

    y: Floats
    linear: Floats
    weight: Floats | None
    labels: pd.Index
    counts: Integers | None = None

    @property
    def distinct(self) -> slice | Integers:
        """One fitted row for each row of the table."""
        return slice(None) if self.counts is None else np.cumsum(self.counts) - 1


class BasisCheck(NamedTuple):
    """What more knots would add to a spline: see `_checks.basis.check_basis`."""

    label: str
    gain: float
    p: float
    flagged: bool


class Dispersion(NamedTuple):
    """A model of the variance, which the mean's weights were divided by; and their mean before."""

    model: FittedModel
    weight: float


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A design, its estimate, and the facts about the fit.

    Attributes
    ----------
    seed
        None where the caller gave the folds.
    weight_unit
        What the weights were divided by: their mean, where the dispersion is estimated.
    effect_sd : (terms,), path_sd : (α, terms)
        The standard deviation of each term's effect over the rows; and along `path_alpha`.
    sample
        All fitted rows or 20,000 of them. None once the data are removed, as is `observed`.
    basis_checks
        Computed from `sample` on demand, and stored only when that is removed.
    uncertainty
        None for a model from a file of format 1, which had no tests.
    dependence
        A sentence on residuals that depend on each other in a way that the model ignores, or "".
    pairs
        None without a search for interactions.
    clusters, crossed
        How many there are; and in the second way, which has at least as many. 0 for none.
    absorbed
        None without absorbed fixed effects.
    excluded, population
        The terms that `without_terms` has taken out, and those that `for_population` averages
        over. They are not saved.
    """

    formula: str
    design: Design
    estimate: Estimate
    settings: Settings
    seed: int | None
    nobs: int
    missing_rows: int
    weighted: bool
    weight_unit: float
    binary: bool
    clusters: int
    effect_sd: Floats
    path_alpha: Floats
    path_sd: Floats
    notes: tuple[str, ...]
    version: str
    sample: EncodedRows | None
    observed: Observed | None
    basis_checks: tuple[BasisCheck, ...] | None
    uncertainty: Uncertainty | PendingUncertainty | None
    ar1: Ar1 | None
    dependence: str
    pairs: FoundPairs | None
    dispersion: Dispersion | None
    crossed: int = 0
    absorbed: AbsorbedEffects | None = None
    excluded: frozenset[Term] = frozenset()
    population: Population | None = None

    @property
    def family(self) -> Family:
        return self.estimate.likelihood.family

    @property
    def coef(self) -> Floats:
        return self.estimate.posterior.coef

    @property
    def is_survey(self) -> bool:
        return self.settings.weighting == "sampling_weights"

    def with_precisions(self, rows: EncodedRows) -> EncodedRows:
        """Some fitted rows without any sampling weights, which say nothing of their noise."""
        return replace(rows, weight=None) if self.is_survey else rows

    @cached_property
    def edf(self) -> float:
        return float(self.estimate.posterior.edf.sum())

    @property
    def reported_edf(self) -> float:
        """`edf`, in which any cut points take the intercept's place. A baseline hazard takes its
        place too, and counts for nothing."""
        return self.edf + (0 if self.family.has_intercept else self.family.estimated)

    @property
    def total_df(self) -> float:
        """`edf`, and the degrees of freedom of any absorbed effects."""
        return self.edf + (self.absorbed.df if self.absorbed else 0)

    @property
    def df_resid(self) -> float:
        return max(self.nobs - self.total_df, 1e-3)  # above 0, so that t and χ² are defined

    @property
    def is_mixed(self) -> bool:
        """Whether it has a marginal likelihood, which no model had up to format 4."""
        return not math.isnan(self.estimate.goodness.marginal_df)

    @property
    def _is_t_by_rows(self) -> bool:
        """As in statsmodels, a robust covariance goes with the normal unless told otherwise."""
        if self.settings.use_t is not None:
            return self.settings.use_t
        return self.family.is_linear and not self.settings.is_robust

    @property
    def use_t(self) -> bool:
        """Few groups widen the intervals in any family."""
        return self._is_t_by_rows or (self.is_mixed and self.settings.use_t is None)

    @property
    def df_inference(self) -> float:
        """The degrees of freedom of Student's t, where random effects leave no fewer."""
        if self.use_t and not self._is_t_by_rows:
            return _NORMAL_DF
        return self.clusters - 1 if self.clusters else self.df_resid

    @property
    def context(self) -> InferenceContext:
        return InferenceContext(
            self.settings, self.design.structure, self.binary, self.clusters, self.pairs
        )

    @property
    def unconditional(self) -> Uncertainty | PendingUncertainty | None:
        """The errors that allow for selection, if those were asked for."""
        return self.uncertainty if self.settings.is_unconditional else None

    @property
    def reference(self) -> Reference:
        return Reference(self.use_t, self.df_inference)

    @cached_property
    def term_df(self) -> Floats:
        """Those that few groups leave to each term, and then to the intercept; or else inf."""
        if self.unconditional is None:
            return np.full(len(self.design.terms) + 1, math.inf)
        return self.unconditional.df

    @cached_property
    def _joined(self) -> JoinedRefits | None:
        known = self.unconditional
        return None if known is None else JoinedRefits(self.design.structure, known)

    def errors(self, terms: Sequence[Term], purpose: Purpose = "effects") -> Errors:
        """The errors of the intercept, and then of the terms' columns. Every error comes from here.

        They are the same for "coefficients" and for "effects", except that an effect leaves out
        the `MarginShares` of dropped interactions. "means" has the `PredictionCovariance`.
        "summary" has those of "coefficients" sooner, on sources that no other call shares.
        """
        structure, positions = self.design.structure, list(map(self.design.position, terms))
        columns = np.concatenate([[0], *map(structure.columns, positions)])
        layout, stayed, for_means = structure.layout, self.estimate.selected, purpose == "means"
        owner, known = structure.term_of[layout.owner[columns]], self.unconditional
        joined: JoinedRefits | None = None
        if purpose == "summary" and known is not None:
            joined = JoinedRefits(structure, known, positions)
        elif not for_means:
            joined = self._joined
        if joined is None:
            loadings = self.prediction_covariance.loadings(columns)
        else:
            loadings = joined.loadings(positions)
            dropped = ~(stayed | layout.lines_of(stayed)) & np.isin(structure.term_of, positions)
            if purpose == "effects" and (dropped & structure.in_interaction).any():
                loadings = loadings.of(joined.without_margins(dropped)[columns][:, columns], None)
        if not self.family.has_intercept:
            loadings = loadings.scaled((columns > 0).astype(float))
        searched = np.ones(len(owner)) if for_means else np.append(self.searched(), 1)[owner]
        df = self.term_df[owner] if self.allows_for_groups(for_means) else owner + math.inf
        return Errors(loadings, self.reference).with_traits(df, searched)

    def allows_for_groups(self, for_means: bool) -> bool:
        """Whether few groups lower the degrees of freedom."""
        return self.unconditional is not None and (self.unconditional.widens_means or not for_means)

    @property
    def prediction_covariance(self) -> PredictionCovariance:
        if self.unconditional is not None:
            assert self.unconditional.prediction is not None
            return self.unconditional.prediction
        posterior = self.estimate.posterior
        shift = np.zeros(len(posterior.coef))
        return PredictionCovariance(posterior.columns, posterior.factor, posterior.local, shift)

    def without_terms(self, terms: Sequence[Term]) -> FittedModel:
        """The model with those terms at exactly 0, and without error. It serves predictions."""
        if not terms:
            return self
        estimate, stays = self.estimate, np.ones(len(self.estimate.selected), dtype=bool)
        for term in terms:
            stays[self.design.blocks(term)] = False
        posterior = replace(estimate.posterior, coef=self.coef * stays[self.design.layout.owner])
        estimate = replace(estimate, selected=estimate.selected & stays, posterior=posterior)
        return replace(self, estimate=estimate, excluded=self.excluded | frozenset(terms))

    def for_population(self, on_mean: bool) -> FittedModel:
        """The model whose predictions are averages over the random effects' distribution."""
        model = self.without_terms([t for t in self.design.terms if t.has_role("random")])
        terms = tuple(term for term in self.used_terms if term.has_role("random"))
        if not (terms and on_mean) or self.family.link.is_identity:
            return model
        population = Population(self.design, self.estimate.posterior, self.family, terms)
        population.require_a_mean()
        return replace(model, population=population)

    @cached_property
    def classes(self) -> list[str]:
        return classify(self.design, self.estimate.selected)

    @cached_property
    def verdicts(self) -> list[str]:
        """The classes as they are reported.

        Without selection every curve is fitted, so its test says whether it is more than its line.
        Such a fit has a note to that effect. A file that lacks it keeps the classes that it had.
        """
        if not (self.uncertainty and any(note.startswith(CLASSED_BY_TEST) for note in self.notes)):
            return self.classes
        is_straight = self.uncertainty.tests[:, 1] >= self.settings.error_rate
        return [
            "linear" if fitted == "nonlinear" and straight and term.has_role("slope") else fitted
            for term, fitted, straight in zip(
                self.design.terms, self.classes, is_straight, strict=True
            )
        ]

    def absorbed_blocks(self, term: Term) -> list[bool]:
        """Which of its blocks the absorbed effects determine, and have left as columns of zeros.

        Only a curve's line is left so; other such blocks are gone. A term without any has [True].
        """
        if self.absorbed is None:
            return [False] * max(len(term.blocks), 1)
        transforms = (each.block.transform for each in term.blocks)
        return [each is not None and not each.any() for each in transforms] or [True]

    @cached_property
    def _term_labels(self) -> pd.Index:
        return pd.Index([term.label for term in self.design.terms], name="term")

    @property
    def term_labels(self) -> pd.Index:
        """A new index each time, since the caller can rename it."""
        return self._term_labels.view()

    @cached_property
    def selected_terms(self) -> list[Term]:
        pairs = zip(self.design.terms, self.classes, strict=True)
        return [term for term, verdict in pairs if verdict != "zero"]

    @cached_property
    def used_terms(self) -> list[Term]:
        """The terms that predictions are made from: under averaging, dropped ones too."""
        pairs, used = zip(self.design.terms, self.classes, strict=True), self.coef != 0
        return [
            t for t, verdict in pairs if verdict != "zero" or used[self.design.columns(t)].any()
        ]

    @cached_property
    def used_components(self) -> list[int]:
        return sorted({term.component for term in self.used_terms})

    @property
    def constant(self) -> float:
        """The linear predictor where every effect and the offset are 0."""
        return float(self.estimate.likelihood.linear(np.zeros(1), self.coef[:1])[0])

    def offsets(self, rows: EncodedRows) -> Floats:
        """Those of some rows, with their absorbed effects."""
        if self.absorbed is None:
            return rows.offsets
        return rows.offsets + self.design.factors(rows.values).times(self.absorbed.effects)

    def linear(self, rows: EncodedRows, coef: Floats | None = None) -> Floats:
        """The linear predictor of some rows: the fit's own, or that of `coef`.

        For a `population` it is the link of the rows' means.
        """
        linear = self.conditional_linear(rows, coef)
        return self.population.average(rows.values, linear).linear if self.population else linear

    def conditional_linear(self, rows: EncodedRows, coef: Floats | None = None) -> Floats:
        design, effect = self.design, np.empty(len(rows))
        raw = design.layout.raw(self.coef if coef is None else coef)
        only = self.used_components if coef is None else None
        for run in chunks(design.groups, len(rows)):
            effect[run] = design.rows(Run(rows.values, run), run.stop - run.start, only).times(raw)
        return self.estimate.likelihood.linear(self.offsets(rows), effect)

    def fitted_linear(self, rows: EncodedRows) -> Floats:
        """The same for some of the fitted rows. That of all of them is known already."""
        if self.observed is not None and len(rows) == self.nobs:
            return self.observed.linear
        return self.linear(rows)

    def rows(self, values: Values, run: slice) -> Any:
        """A run of the raw design, without the components that play no part."""
        return self.design.rows(Run(values, run), run.stop - run.start, self.used_components)

    def searched(self) -> Floats:
        """For each term, how many like it were looked at: what its p-values are multiplied by."""
        counts, design = np.ones(len(self.design.terms)), self.design
        if self.pairs is None:
            return counts
        for at in self.pairs.terms:
            levels = design.components[design.terms[at].component].by_levels
            counts[at] = self.pairs.candidates * max(levels, 1)
        return counts

    def warn_of_absorbed_errors(self) -> None:
        """For an interval that rests on the absorbed effects' own errors."""
        if self.absorbed is not None and self.settings.has_dependent_rows:
            _warn(
                "These intervals include the errors of the absorbed effects as if the rows were "
                "independent, and so may be too narrow. Those of a contrast within the same "
                "levels, and of partial_effect, allow for the dependence."
            )

    def require_sample(self, purpose: str) -> EncodedRows:
        if self.sample is None:
            raise VardError(f"{purpose} needs the fitted rows, which remove_data() has removed.")
        return self.sample

    def settled(self) -> FittedModel:
        """With all that waits for first use worked out, so that no cross-products are held."""
        model = self.with_variance_model(FittedModel.settled)
        return replace(model, uncertainty=self.uncertainty and self.uncertainty.settled())

    def with_variance_model(self, change: Callable[[FittedModel], FittedModel]) -> FittedModel:
        """With `change` made to its variance model, if it has one."""
        if self.dispersion is None:
            return self
        return replace(
            self, dispersion=self.dispersion._replace(model=change(self.dispersion.model))
        )

    def without_rows(self) -> FittedModel:
        ar1 = self.ar1 and self.ar1._replace(series=None)
        model = self.with_variance_model(FittedModel.without_rows)
        return replace(model, sample=None, observed=None, ar1=ar1)


def classify(design: Design, selected: Flags) -> list[str]:
    """Each term's class, from the blocks that were selected."""
    chosen = selected.tolist()

    def verdict(term: Term) -> str:
        blocks = zip(term.blocks, chosen[design.blocks(term)], strict=True)
        return CLASSES[max((_CLASS_OF_ROLE[each.role] for each, on in blocks if on), default=0)]

    return [verdict(term) for term in design.terms]
