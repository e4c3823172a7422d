"""What every posterior has in common."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from scipy import sparse

from .._engine.irls import Linearised
from .._engine.likelihood import Likelihood
from .._engine.selection import Selection
from .._linalg.compiled import Floats, Integers
from .ties import Correlations


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian over the layout's coefficients.

    Attributes
    ----------
    coef, edf : (columns,)
        The mean, and each column's effective degrees of freedom.
    variance : (blocks,)
        Prior variances r².
    correlations
        Those of the prior, for each of `Layout.correlated`.
    columns : (m,)
        Its support: the columns that are not exactly zero. It need not be the selection's.
    factor : (m, any), local : (m, any)
        Their covariance is factor @ factor.T + local @ local.T. `local` is sparse, which spares
        the random effects their square.
    noise
        The dispersion that the covariance was computed with.
    """

    coef: Floats
    edf: Floats
    variance: Floats
    correlations: Correlations
    columns: Integers
    factor: Floats
    local: sparse.csr_matrix
    noise: float
    converged: bool


class Refit(NamedTuple):
    """A posterior, with the likelihood and the working problem that it answers to.

    For a joint posterior by least squares, `cost` is -2 log of the restricted likelihood, apart
    from a constant and the log weights.
    """

    posterior: Posterior
    likelihood: Likelihood
    linearised: Linearised
    cost: float = math.nan


def dispersion(selection: Selection, rss: float, edf: float) -> float:
    if not selection.likelihood.family.has_dispersion:
        return 1.0
    df_resid = max(selection.problem.source.count - edf, 1e-3)
    return max(float(rss / df_resid), selection.noise_floor)
