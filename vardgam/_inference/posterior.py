"""What every posterior has in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .._engine.irls import Linearised
from .._engine.likelihood import Likelihood
from .._engine.selection import Selection
from .._linalg.compiled import Floats, Integers


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian over the layout's coefficients.

    Attributes
    ----------
    coef, edf : (columns,)
        The mean, and each column's effective degrees of freedom.
    variance : (blocks,)
        Prior variances r².
    columns : (m,)
        Its support: the columns that are not exactly zero. It need not be the selection's.
    factor : (m, any), diagonal : (m,)
        Their covariance is factor @ factor.T + diag(diagonal), which spares a random effect
        its square.
    noise
        The dispersion that the covariance was computed with.
    """

    coef: Floats
    edf: Floats
    variance: Floats
    columns: Integers
    factor: Floats
    diagonal: Floats
    noise: float
    converged: bool


class Refit(NamedTuple):
    """A posterior, with the likelihood and the working problem that it answers to."""

    posterior: Posterior
    likelihood: Likelihood
    linearised: Linearised


def dispersion(selection: Selection, rss: float, edf: float) -> float:
    if not selection.likelihood.family.has_dispersion:
        return 1.0
    df_resid = max(selection.problem.source.count - edf, 1e-3)
    return max(float(rss / df_resid), selection.noise_floor)
