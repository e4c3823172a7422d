"""Links: plain data in front of statsmodels' link objects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._linalg.compiled import Floats
from ..errors import VardError

_POWERS = ("Identity", "Sqrt", "InversePower", "InverseSquared", "Power")
LINKS_OF_SHARES = "Logit", "Probit", "CLogLog", "LogLog", "LogC", "Cauchy"
LINKS = (*_POWERS, "Log", *LINKS_OF_SHARES)
_TITLES = {
    "InversePower": "inverse",
    "InverseSquared": "inverse squared",
    "Sqrt": "square root",
}


@dataclass(frozen=True)
class Link:
    """A link, by the `name` of its statsmodels class. `power` is the exponent of "Power"."""

    name: str = "Identity"
    power: float = 1.0

    def __post_init__(self) -> None:
        if self.name not in LINKS:
            raise VardError(f"The link {self.name!r} is not supported.")

    @cached_property
    def statsmodels(self) -> Any:
        from statsmodels.genmod.families import links

        make = getattr(links, self.name)
        return make(self.power) if self.name == "Power" else make()

    @property
    def title(self) -> str:
        if self.name == "Power":
            return f"power {self.power:g}"
        return _TITLES.get(self.name, self.name.lower())

    @property
    def is_identity(self) -> bool:
        return self.name == "Identity"

    @property
    def is_log(self) -> bool:
        return self.name == "Log"

    @property
    def floor(self) -> float:
        """The least linear predictor that stands for a mean."""
        return 0.0 if self.name in _POWERS[1:] else -np.inf

    @property
    def can_diverge(self) -> bool:
        """Whether a mean at the edge of its range needs an infinite linear predictor."""
        return self.name not in (*_POWERS, "LogC")

    def linear(self, mean: Any) -> Any:
        return mean if self.is_identity else self.statsmodels(mean)

    def mean(self, linear: Any) -> Any:
        if self.is_identity:
            return linear
        with np.errstate(all="ignore"):
            return self.statsmodels.inverse(linear)

    def gradient(self, mean: Floats) -> Floats:
        """The derivative of the linear predictor with respect to the mean."""
        return np.ones_like(mean) if self.is_identity else self.statsmodels.deriv(mean)

    def reach(self, typical: float) -> float:
        """How far the linear predictor moves before the IRLS weights change much."""
        return abs(float(self.linear(typical))) if self.name in _POWERS else 1.0
