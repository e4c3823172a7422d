"""The protocol of a likelihood with several predictors that are not orthogonal."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..._linalg.compiled import Floats
from ..family import Family


class Conditional(NamedTuple):
    """An ordinary model whose likelihood is that of one predictor, with the others held."""

    family: Family
    y: Floats
    offset: Floats | None = None


class Coupling(ABC):
    """A likelihood that depends on several linear predictors at once.

    In the methods, `linear` is (predictors, rows). The parts' predictors come first. Any others are
    constants, such as the log of a shape.
    """

    @abstractmethod
    def start(self, y: Floats, weight: Floats) -> Floats:
        """A value for each predictor, from which the first part can be fitted."""

    @abstractmethod
    def log_density(self, y: Floats, linear: Floats) -> Floats:
        """Each row's log-likelihood."""

    @abstractmethod
    def derivatives(self, y: Floats, linear: Floats, observed: bool) -> tuple[Floats, Floats]:
        """Each row's scores (predictors, rows) and information (predictors, predictors, rows).

        Unless that is the `observed` one, it is positive semidefinite in every row.
        """

    @abstractmethod
    def given_others(self, part: int, y: Floats, linear: Floats) -> Conditional: ...
