"""The caller's choices that bear on selection, the posterior and the errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

# At this rate a pilot keeps about the terms that cross-validation would.
_PILOT_ERROR_RATE = 0.5


@dataclass(frozen=True)
class Settings:
    """The caller's choices, as `gam` documents them.

    Attributes
    ----------
    alpha
        "cv", "calibrated", a number or an ascending grid.
    cov_type
        "auto" until the initial fit has shown the noise.
    random_folds
        False for folds of the caller's own, which may say that the rows depend on each other.
    use_t
        Whether intervals use Student's t. None leaves that to the family and `cov_type`.
    maxlags
        For a HAC covariance.
    weighting
        "freq_weights" or "sampling_weights", if the fit has those; otherwise "".
    design_effect
        How many times as much a score varies as the engine's σ² says, for unequal sampling weights.
    """

    alpha: str | float | tuple[float, ...]
    rule: str
    posterior: str
    error_rate: float
    max_sweeps: int
    inference: str
    select: bool
    cov_type: str
    use_t: bool | None
    random_folds: bool
    maxlags: int = 0
    weighting: str = ""
    design_effect: float = 1.0

    @property
    def cross_validates(self) -> bool:
        return self.select and (self.alpha == "cv" or isinstance(self.alpha, tuple))

    @property
    def is_robust(self) -> bool:
        return self.cov_type not in ("nonrobust", "auto")

    @property
    def has_dependent_rows(self) -> bool:
        """Whether the errors, and the folds with them, allow for rows that depend on each other."""
        return self.cov_type in ("cluster", "HAC")

    def for_pilot(self) -> Settings:
        """Those of a *pilot*: a quick fit without folds, on the way to the one that is reported."""
        return replace(
            self,
            alpha="calibrated" if self.select else "cv",
            posterior="joint",
            error_rate=_PILOT_ERROR_RATE,
            cov_type="nonrobust",
            inference="conditional",
        )

    @property
    def is_unconditional(self) -> bool:
        return self.inference == "unconditional"

    @property
    def rescues(self) -> bool:
        """Whether a test may overrule the folds: only one that allows for what they allow for."""
        trusted = self.random_folds or self.has_dependent_rows
        return self.cross_validates and self.rule == "auto" and trusted
