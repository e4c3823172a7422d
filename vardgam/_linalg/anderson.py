"""Anderson's (1965) acceleration of a fixed-point iteration that converges slowly."""

from __future__ import annotations

import numpy as np

from .compiled import Floats

# So many earlier steps inform the next one, which is at most so many times as long as a plain one.
_MEMORY, _LONGEST = 4, 20.0
# A step that leaves this many times the least change so far was misled by the earlier ones.
_SETBACK = 2.0


class Anderson:
    """Proposes the next point from the last few points and their images."""

    def __init__(self) -> None:
        self._images: list[Floats] = []
        self._changes: list[Floats] = []
        self._least, self._share = np.inf, 1.0

    def next(self, point: Floats, image: Floats, scale: Floats) -> Floats:
        """`scale` weighs the coordinates' changes against each other."""
        change = image - point
        size = float(np.linalg.norm(change * scale))
        if size > _SETBACK * self._least:
            # If even a plain step made it worse, the iteration overshoots.
            self._share /= 2 if len(self._images) == 1 else 1
            self._images, self._changes, self._least = [], [], size
        self._least = min(self._least, size)
        plain = point + self._share * change
        self._images = [*self._images[-_MEMORY:], plain]
        self._changes = [*self._changes[-_MEMORY:], change]
        if len(self._images) == 1:
            return plain
        differences = np.diff(self._changes, axis=0) * scale
        weights = np.linalg.lstsq(differences.T, change * scale, rcond=1e-8)[0]
        leap = -weights @ np.diff(self._images, axis=0)
        # Where the changes grow, the secant points back at a fixed point that repels.
        if (plain + leap - point) * scale @ (change * scale) <= 0:
            return plain
        return plain + leap * min(1.0, _LONGEST * size / (np.linalg.norm(leap * scale) + 1e-300))
