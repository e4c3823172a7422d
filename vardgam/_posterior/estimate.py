"""The outcome of an estimation, as a fitted model keeps it."""

from __future__ import annotations

from dataclasses import dataclass

from .._engine.likelihood import Likelihood
from .._engine.tuning import Curve
from .._linalg.compiled import Flags, Floats
from .goodness import Goodness
from .posterior import Posterior


@dataclass(frozen=True, eq=False)
class Estimate:
    """The chosen α, the blocks that stayed there, and their posterior.

    Attributes
    ----------
    selected : (blocks,)
        The blocks that stayed.
    inclusion : (terms, 3)
        For an averaged posterior, the probabilities of zero, linear and nonlinear.
    """

    alpha: float
    selected: Flags
    posterior: Posterior
    likelihood: Likelihood
    goodness: Goodness
    curve: Curve | None
    converged: bool
    inclusion: Floats | None
