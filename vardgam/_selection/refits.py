"""Posteriors of the selections that are tried on the way to the last."""

from __future__ import annotations

from .._engine.selection import Selection
from .._linalg.compiled import Flags
from .._posterior.joint import joint
from .._posterior.mean_field import mean_field
from .._posterior.posterior import Adjustment, Refit
from .._posterior.scores import ScoresAtFit
from .._uncertainty.models import AdjustmentModels
from .._uncertainty.sandwich import sandwich
from .context import InferenceContext


class JointRefits:
    """Joint posteriors by their selected blocks, so that one made on the way serves again."""

    def __init__(self, context: InferenceContext) -> None:
        self._context, settings = context, context.settings
        self._models: AdjustmentModels | None = None
        self._known: dict[bytes, Refit] = {}
        self._is_mean_field = settings.posterior == "meanfield"
        paper = settings.rule != "auto" or (settings.select and not settings.cross_validates)
        self._spares_rows = settings.is_unconditional or not paper

    def of(self, selection: Selection) -> Refit:
        key = selection.selected.tobytes() + selection.least.tobytes()
        if key not in self._known:
            self._known[key] = joint(selection, self._spares_rows)
        return self._known[key]

    def free(self, selection: Selection) -> Refit:
        """The posterior before any shape or average: the joint one, or else the mean field."""
        return mean_field(selection) if self._is_mean_field else self.of(selection)

    def models(self, selection: Selection, refit: Refit | None = None) -> AdjustmentModels:
        """Those of the joint posterior, or of another `refit`. The last are kept, since a sandwich
        costs a pass over the rows. They serve for a `refit` whose σ² is all but the same."""
        refit, last = refit or self.of(selection), self._models
        posterior, context = refit.posterior, self._context
        before = last.scores.posterior if last else None
        if (
            last
            and before
            and before.coef is posterior.coef
            and abs(before.noise / posterior.noise - 1) < 1e-3
        ):
            return last
        robust = None
        if context.settings.is_robust:
            working = refit._replace(likelihood=refit.working_likelihood)
            robust = sandwich(
                selection.problem, working, context.settings.cov_type, context.clusters
            )
        scores = ScoresAtFit.of(context.structure, selection, refit, robust and robust.bread)
        self._models = AdjustmentModels(scores, robust)
        return self._models

    def profiled(self, selection: Selection) -> ScoresAtFit | None:
        """The scores, if their information is less than the engine takes it to be."""
        return None if selection.likelihood.family.has_intercept else self.models(selection).scores

    def confirmed(self, selection: Selection, unearned: Flags) -> Flags:
        """Which of the blocks that fail on the `profiled` scores are to go."""
        return unearned

    def constrained(self, selection: Selection, constrain: Adjustment) -> Refit:
        return joint(selection, self._spares_rows, constrain)
