"""The allowance in a curve's errors for a wave, a peak or a step that is too weak to draw.

A spline's prior falls so fast with the frequency that it takes such detail for noise. So the
truth may hold further waves, as large as the residuals make plausible. They are equally tall all
along the variable's ranks. Waves that are equally hard to detect would be tallest among the few
rows at the ends, where a band is wide already, and leave it too narrow in the middle.
"""

from __future__ import annotations

import numpy as np

from .._linalg.compiled import Floats
from .._posterior.structure import Steps
from .cavity import Cavity

# Finer waves would add little to a band, and much to that of its derivative.
_MOST_WAVES = 11
# The waves' mean signal-to-noise ratios among which the evidence is compared.
_SIZES = np.append(0, np.geomspace(0.01, 1000, 81))
# The most -2 log evidence that is given up for caution.
_MOST_SLACK = 1.25


def waves_in_ranks(steps: Steps) -> Floats:
    """A term's coefficients (columns, waves) for the slowest cosines from knot to knot.

    A wave's variance grows as its frequency, since the spline's prior allows for the slow ones.
    """
    frequency_squared, sines = np.linalg.eigh(steps.raw @ steps.raw.T)
    wanted = (sines * frequency_squared**0.75)[:, :_MOST_WAVES]
    size = np.linalg.norm(steps.matrix, axis=0).clip(1e-150)
    return np.linalg.lstsq(steps.matrix / size, wanted, rcond=None)[0] / size[:, None]


def hidden_waves(
    cavity: Cavity, noise: float, strength: Floats, axes: Floats, shapes: Floats
) -> Floats:
    """A root of the covariance that the true coefficients may have beyond their prior.

    `strength` and `axes` are that prior's `Cavity.axes`. The root is a multiple of the leading
    `shapes`. It lies above the most likely one, the further the clearer the waves.
    """
    strength, axes, shapes = strength[:_MOST_WAVES], axes[:, :_MOST_WAVES], shapes[:, :_MOST_WAVES]
    # A sandwich can show an axis to be noisier than the model says.
    variance = np.maximum(np.sum(cavity.variance @ axes * axes, axis=0), noise)
    seen = axes.T @ cavity.information @ shapes
    if not (ratio := float(np.sum(seen**2 / variance[:, None])) / max(len(seen), 1)) > 0:
        return 0 * shapes
    spread = np.sqrt(variance + noise * strength)
    turn, signal, _ = np.linalg.svd(seen / spread[:, None], full_matrices=False)
    z_squared = (cavity.score @ axes / spread @ turn) ** 2
    cost = evidence_costs(z_squared, _SIZES[:, None] * signal**2 / ratio)
    slack = _MOST_SLACK * min(np.sqrt(cost[0] - cost.min()), 1.0)
    return shapes * np.sqrt(_SIZES[np.flatnonzero(cost <= cost.min() + slack)[-1]] / ratio)


def evidence_costs(z_squared: Floats, signals: Floats) -> Floats:
    """-2 log of the evidence for each row of signal-to-noise ratios."""
    return np.sum(z_squared / (1 + signals) + np.log1p(signals), axis=1)
