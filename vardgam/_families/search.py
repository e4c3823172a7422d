"""The maximum of a likelihood in a family's own few parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._linalg.compiled import Floats

# The gradient tolerance, per row. Its error is far below the 1e-4 at which a shape has settled.
_FLAT = 1e-7
# Each evaluation is a pass over the rows. About ten are usual.
_MOST_PASSES = 100


def maximise(
    function: Callable[[Floats], Floats],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
) -> list[float]:
    """Maximise by L-BFGS-B. `function` gives the mean log-likelihood, then its gradient."""
    from scipy import optimize

    def cost(at: Floats) -> tuple[float, Floats]:
        negated = -function(at)
        return negated[0], negated[1:]

    options = {"gtol": _FLAT, "ftol": 1e-14, "maxfun": _MOST_PASSES}
    inside = np.clip(start, *np.transpose(bounds))
    optimum = optimize.minimize(
        cost, inside, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return optimum.x.tolist()
