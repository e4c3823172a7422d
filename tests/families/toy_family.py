"""A family that statsmodels lacks: proportions with Wedderburn's variance, mean²(1 - mean)²."""

from dataclasses import dataclass

import numpy as np

from vardgam._families.family import Family
from vardgam._families.link import Link


@dataclass(frozen=True)
class Wedderburn(Family):
    link: Link = Link("Logit")  # noqa: RUF009

    name, title = "wedderburn", "Wedderburn"
    bounds = (0.0, 1.0)

    def variance(self, mean):
        return (mean * (1 - mean)) ** 2

    def unit_deviance(self, y, mean):
        def quasi_likelihood(at):
            return (2 * y - 1) * np.log(at / (1 - at)) - y / at - (1 - y) / (1 - at)

        return 2 * (quasi_likelihood(y) - quasi_likelihood(mean))
