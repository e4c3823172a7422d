"""Thin-plate regression splines in two variables (Wood, 2003)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import distance

from .._linalg.compiled import Floats

# The plane's own columns: 1 and the two variables.
PLANE = 3
# Each row costs a logarithm for every knot. Ten for each column give nearly the fit of all rows.
_KNOTS_PER_COLUMN, _MOST_KNOTS = 10, 1_000
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class ThinPlate:
    """A plane, and the smoothest bends of the thin-plate spline on `knots`.

    Attributes
    ----------
    centre, span
        Points are taken as (point - centre) / span. The two variables share a span, since
        distance means the same in every direction.
    knots : (knots, 2)
    transform : (knots, bends)
        From the bends' coefficients to those of the knots. Their bending energy is the identity.
    """

    centre: Floats
    span: float
    knots: Floats
    transform: Floats

    @classmethod
    def of(cls, points: Floats, centre: Floats, span: float, columns: int) -> ThinPlate:
        """Build a basis of up to `columns` columns, with knots drawn from the distinct points."""
        knots = np.unique(np.round((points - centre) / span, 9), axis=0)
        count = min(_KNOTS_PER_COLUMN * columns, _MOST_KNOTS, len(knots))
        knots = knots[np.random.default_rng(0).permutation(len(knots))[:count]]
        return cls(centre, span, knots, _bends(knots, columns - PLANE))

    @property
    def size(self) -> int:
        return PLANE + self.transform.shape[1]

    def with_columns(self, columns: int) -> ThinPlate:
        return ThinPlate(self.centre, self.span, self.knots, _bends(self.knots, columns - PLANE))

    def columns(self, points: Floats) -> Floats:
        basis = np.ones((len(points), self.size))
        basis[:, 1:PLANE] = scaled = (points - self.centre) / self.span
        step = _CELLS_AT_ONCE // len(self.knots)
        for top in range(0, len(points), step):
            basis[top : top + step, PLANE:] = (
                _radial(scaled[top : top + step], self.knots) @ self.transform
            )
        return basis


def _radial(points: Floats, knots: Floats) -> Floats:
    """r² log r, up to a factor."""
    squares = distance.cdist(points, knots, "sqeuclidean")
    return squares * np.log(np.maximum(squares, 1e-300))


def _bends(knots: Floats, count: int) -> Floats:
    """The leading eigenvectors of the energy, among the combinations that hold no plane."""
    vectors, sizes, _ = np.linalg.svd(np.column_stack([np.ones(len(knots)), knots]))
    free = vectors[:, int((sizes > 1e-9 * sizes[0]).sum()) :]
    energy, axes = np.linalg.eigh(free.T @ _radial(knots, knots) @ free)
    order = np.flatnonzero(energy > 1e-12 * energy.max(initial=0.0))[::-1][:count]
    return free @ axes[:, order] / np.sqrt(energy[order])
