"""Response families: plain data in front of statsmodels' family and link objects."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._linalg.compiled import Flags, Floats
from ..errors import VardError, _listing, _suggest

# name: statsmodels' class, the name in print, the link that the bare name stands for
_FAMILIES = {
    "gaussian": ("Gaussian", "Gaussian", "Identity"),
    "binomial": ("Binomial", "Binomial", "Logit"),
    "poisson": ("Poisson", "Poisson", "Log"),
    "gamma": ("Gamma", "Gamma", "Log"),
    "negbin": ("NegativeBinomial", "Negative binomial", "Log"),
    "tweedie": ("Tweedie", "Tweedie", "Log"),
    "inverse_gaussian": ("InverseGaussian", "Inverse Gaussian", "Log"),
}
_POWER_LINKS = ("Identity", "Sqrt", "InversePower", "InverseSquared", "Power")
_LINKS = (*_POWER_LINKS, "Log", "Logit", "Probit", "CLogLog", "LogLog", "LogC", "Cauchy")
_EDGE = 1e-10


@dataclass(frozen=True)
class Family:
    """A distribution and a link.

    Attributes
    ----------
    shape
        The negative binomial's α, or the Tweedie power.
    free_shape
        Whether `shape` is estimated.
    link_power
        The exponent of the link "Power".
    """

    name: str = "gaussian"
    link: str = "Identity"
    shape: float = 0.0
    free_shape: bool = False
    link_power: float = 1.0

    def __post_init__(self) -> None:
        if self.name not in _FAMILIES or self.link not in _LINKS:
            raise VardError(f"The family {self.name!r} with link {self.link!r} is not supported.")

    @classmethod
    def of(cls, family: object) -> Family:
        """From a name or a statsmodels family."""
        if isinstance(family, str):
            name = family.lower()
            if name not in _FAMILIES:
                raise VardError(
                    f"Unknown family {family!r}.{_suggest(family, _FAMILIES)} "
                    f"Use one of {_listing(_FAMILIES, 9)}, or a statsmodels family object."
                )
            shape = {"negbin": 1.0, "tweedie": 1.5}.get(name, 0.0)
            return cls(name, _FAMILIES[name][2], shape, free_shape=name == "negbin")
        if isinstance(family, type) and family.__module__.startswith("statsmodels."):
            family = family()
        names = {entry[0]: name for name, entry in _FAMILIES.items()}
        kind = _statsmodels_class(family, tuple(names))
        if kind is None:
            raise VardError(
                f"family must be one of {_listing(_FAMILIES, 9)}, or one of statsmodels' own "
                f"family objects; got {family!r}."
            )
        link_object = getattr(family, "link", None)
        link = _statsmodels_class(link_object, _LINKS)
        if link is None:
            raise VardError(
                f"The link {type(link_object).__name__} is not supported. "
                f"Use one of statsmodels' {_listing(_LINKS, 20)}."
            )
        shape = float(getattr(family, "alpha", getattr(family, "var_power", 0.0)))
        if kind == "Tweedie" and shape < 1:
            raise VardError(f"The Tweedie var_power must be at least 1; got {shape}.")
        if kind == "NegativeBinomial" and not shape > 0:
            raise VardError(f"The negative binomial's alpha must be positive; got {shape}.")
        return cls(names[kind], link, shape, link_power=float(getattr(link_object, "power", 1.0)))

    @cached_property
    def statsmodels(self) -> Any:
        from statsmodels.genmod import families

        make_link = getattr(families.links, self.link)
        link = make_link(self.link_power) if self.link == "Power" else make_link()
        shape = {"negbin": {"alpha": self.shape}, "tweedie": {"var_power": self.shape}}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about links that can leave the range; we guard
            make = getattr(families, _FAMILIES[self.name][0])
            return make(link=link, check_link=False, **shape.get(self.name, {}))

    @property
    def title(self) -> str:
        return _FAMILIES[self.name][1]

    @property
    def is_linear(self) -> bool:
        """Whether one least-squares problem is the whole fit."""
        return self.name == "gaussian" and self.link == "Identity"

    @property
    def has_dispersion(self) -> bool:
        return self.name not in ("binomial", "poisson", "negbin")

    @property
    def support(self) -> str:
        if self.name == "binomial":
            return "between 0 and 1 (give counts as proportions, with the trials as weights)"
        return "above 0" if self._is_positive else "0 or above"

    @property
    def _is_positive(self) -> bool:
        return self.name in ("gamma", "inverse_gaussian") or (
            self.name == "tweedie" and self.shape >= 2
        )

    def outside(self, y: Floats) -> Flags:
        """Which responses the family cannot produce."""
        if self.name == "gaussian":
            return np.zeros(len(y), dtype=bool)
        if self.name == "binomial":
            return (y < 0) | (y > 1)
        return y <= 0 if self._is_positive else y < 0

    def linear(self, mean: Any) -> Any:
        return mean if self.link == "Identity" else self.statsmodels.link(mean)

    def mean(self, linear: Any) -> Any:
        if self.link == "Identity":
            return linear
        with np.errstate(all="ignore"):
            return self.statsmodels.link.inverse(linear)

    def slope(self, linear: Floats) -> Floats:
        """The derivative of the mean with respect to the linear predictor."""
        if self.link == "Identity":
            return np.ones_like(linear)
        with np.errstate(all="ignore"):
            return 1 / self.statsmodels.link.deriv(self.mean(linear))

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean) if self.name == "gaussian" else self.statsmodels.variance(mean)

    def reach(self, typical: float) -> float:
        """How far the linear predictor moves before the IRLS weights change much."""
        return abs(float(self.linear(typical))) if self.link in _POWER_LINKS else 1.0

    def interior(self, mean: Floats, typical: float) -> Floats:
        """The mean, kept just inside the family's range."""
        if self.name == "gaussian" and self.link != "Log":
            return mean
        return np.clip(mean, _EDGE * typical, 1 - _EDGE if self.name == "binomial" else np.inf)

    def allows(self, mean: Floats) -> bool:
        low, high = mean.min(initial=0.5), mean.max(initial=0.5)
        if self.name == "gaussian":
            return bool(np.isfinite(low + high))
        return bool(low >= 0 and (high <= 1 if self.name == "binomial" else high < np.inf))

    def deviance(self, y: Floats, mean: Floats, weight: Floats, typical: float) -> float:
        with np.errstate(all="ignore"):
            if self.name == "gaussian":
                total = weight @ (y - mean) ** 2
            else:
                total = self.statsmodels.deviance(y, self.interior(mean, typical), weight)
        return float(total) if np.isfinite(total) else np.inf

    def unit_deviance(self, y: Floats, mean: Floats, typical: float) -> Floats:
        with np.errstate(all="ignore"):
            if self.name == "gaussian":
                return (y - mean) ** 2
            return self.statsmodels.resid_dev(y, self.interior(mean, typical)) ** 2

    def step(self, y: Floats, mean: Floats, typical: float) -> tuple[Floats, Floats]:
        """IRLS: the working weights, and the working response less the linear predictor."""
        inside = self.interior(mean, typical)
        with np.errstate(all="ignore"):
            gradient = self.statsmodels.link.deriv(inside)
            return 1 / (gradient**2 * self.variance(inside)), gradient * (y - mean)


def _statsmodels_class(instance: object, known: tuple[str, ...]) -> str | None:
    """Which of statsmodels' `known` classes `instance` has. A user's subclass is none of them."""
    if not type(instance).__module__.startswith("statsmodels."):
        return None
    folded = {name.lower(): name for name in known}
    return folded.get(type(instance).__name__.lower().replace("_", ""))
