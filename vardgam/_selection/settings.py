"""The caller's choices that bear on selection, the posterior and the errors."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Settings:
    """The caller's choices, as `gam` documents them.

    Attributes
    ----------
    alpha
        "cv", "calibrated", a number or an ascending grid.
    random_folds
        False for folds of the caller's own, which may say that the rows depend on each other.
    use_t
        Whether intervals use Student's t. None leaves that to the family and `cov_type`.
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

    @property
    def cross_validates(self) -> bool:
        return self.select and (self.alpha == "cv" or isinstance(self.alpha, tuple))

    @property
    def is_robust(self) -> bool:
        return self.cov_type != "nonrobust"

    def with_unequal_noise(self) -> Settings:
        """With a robust covariance, unless there is one or the inference is conditional."""
        if self.is_robust or not self.is_unconditional:
            return self
        return replace(self, cov_type="HC1")

    @property
    def is_unconditional(self) -> bool:
        return self.inference == "unconditional"

    @property
    def rescues(self) -> bool:
        """Whether a test may overrule the folds: only one that allows for what they allow for."""
        trusted = self.random_folds or self.cov_type == "cluster"
        return self.cross_validates and self.rule == "auto" and trusted
