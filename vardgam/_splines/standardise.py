"""The paper's Procedure 1, carried out on B-spline coefficients.

The result is a curved basis that is centred, orthogonal to x and to itself, and whose roughness
∫f''² is the identity. The data enter only through the Gram matrix of the B-splines. Functions
take stacks of splines with equally many knots, so that a thousand cost little more than one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._linalg.compiled import Floats
from .bspline import clamped


class Standardised(NamedTuple):
    """B-spline coefficients of a smooth's columns.

    Attributes
    ----------
    line : (..., splines, 1)
        The scaled x less its mean.
    curve : (..., splines, knots - 2)
        The curved basis, smoothest first.
    """

    line: Floats
    curve: Floats


def natural(knots: Floats, gram: Floats, variance: Floats | float = 1.0) -> Standardised:
    """Natural cubic splines, from `knots` (stack, k) and `gram` (stack, k + 2, k + 2).

    The roughness is ∫f''²/`variance`, which can differ between the knots' intervals.
    """
    t = clamped(knots)
    # B-spline coefficients of x itself: Greville's abscissae.
    line = _without(np.ones_like(t[:, 4:, None]), _greville(t)[..., None], gram)
    if knots.shape[1] == 2:
        return Standardised(line, line[..., :0])
    # A natural spline is its second derivative at the inner knots, integrated twice.
    roughness = _roughness(knots, variance)[:, 1:-1, 1:-1]
    whitening = np.linalg.inv(np.linalg.cholesky(roughness)).swapaxes(1, 2)
    curve = _integrate_twice(t, np.pad(whitening, ((0, 0), (1, 1), (0, 0))))
    curve = _without(np.ones_like(line), curve, gram)
    return Standardised(line, _orthogonalise(_without(line, curve, gram), gram))


def cyclic(knots: Floats, gram: Floats, variance: Floats | float = 1.0) -> Floats:
    """The curved basis (k + 2, k - 2) of splines that join, with two derivatives, at the ends."""
    count, t = len(knots), clamped(knots[None])
    # Second derivatives at the knots: equal at the ends, and with mean zero so that slopes are.
    bends = np.eye(count)[:, :-1]
    bends[-1, 0] = 1.0
    bends = bends @ linalg.null_space(_roughness(knots[None], 1.0)[0].sum(axis=0)[None] @ bends)
    roughness = _roughness(knots[None], variance)[0]
    bends = bends @ np.linalg.inv(np.linalg.cholesky(bends.T @ roughness @ bends)).T
    curve = _integrate_twice(t, bends[None])
    curve -= _greville(t)[..., None] * curve[:, -1:]
    curve = _without(np.ones((1, count + 2, 1)), curve, gram[None])
    return _orthogonalise(curve, gram[None])[0]


def beside_plane(gram: Floats, plane: int) -> Standardised:
    """Standardise a thin-plate basis: 1, `plane` - 1 variables, then bends of roughness 1."""
    unit, stack = np.eye(len(gram))[None], gram[None]
    lines, curve = (
        _without(unit[..., :1], unit[..., at], stack)
        for at in (slice(1, plane), slice(plane, None))
    )
    # Variables that lie on one straight line span only one direction.
    values, vectors = np.linalg.eigh(lines[0].T @ gram @ lines[0])
    for direction in vectors.T[values > 1e-12 * values[-1]]:
        curve = _without(lines @ direction[:, None], curve, stack)
    return Standardised(lines[0], _orthogonalise(curve, stack)[0] if curve.size else curve[0])


def from_bends(knots: Floats, is_cyclic: bool) -> tuple[Floats, Floats]:
    """The B-spline coefficients of the splines without roughness, and of those whose second
    derivative is 1 at one knot. A cycle's last knot is its first; other splines end straight."""
    t, bends = clamped(knots[None]), np.eye(len(knots))[:, int(not is_cyclic) : -1]
    bends[-1, 0] = is_cyclic
    curve, line = _integrate_twice(t, bends[None])[0], _greville(t)[0][:, None]
    if is_cyclic:
        return np.ones_like(line), curve - line * curve[-1]
    return np.hstack([np.ones_like(line), line]), curve


def _greville(t: Floats) -> Floats:
    return (t[:, 1:-3] + t[:, 2:-2] + t[:, 3:-1]) / 3


def _roughness(knots: Floats, variance: Floats | float) -> Floats:
    """∫f''² as a quadratic form in f'' at the knots, between which it is linear."""
    width = (knots[:, 1:] - knots[:, :-1]) / variance
    left = np.arange(width.shape[1])
    form = np.zeros((*knots.shape, knots.shape[1]))
    form[:, left, left] = width / 3
    form[:, left + 1, left + 1] += width / 3
    form[:, left, left + 1] = form[:, left + 1, left] = width / 6
    return form


def _integrate_twice(t: Floats, bends: Floats) -> Floats:
    """Coefficients of the splines with second derivatives `bends`, flat and 0 at the start."""
    stack, count, size = bends.shape
    slopes, values = np.zeros((stack, count + 1, size)), np.zeros((stack, count + 2, size))
    np.cumsum(bends * (t[:, 4:-2, None] - t[:, 2:-4, None]) / 2, axis=1, out=slopes[:, 1:])
    np.cumsum(slopes * (t[:, 4:-1, None] - t[:, 1:-4, None]) / 3, axis=1, out=values[:, 1:])
    return values


def _without(column: Floats, columns: Floats, gram: Floats) -> Floats:
    """`columns` less their projection on `column`, over the data."""
    image = (gram @ column).swapaxes(1, 2)
    square = image @ column
    return columns - column @ (image @ columns) / np.where(square > 0, square, np.inf)


def _orthogonalise(curve: Floats, gram: Floats) -> Floats:
    """Rotate `curve` to a diagonal Gram matrix, by an SVD that keeps its condition number."""
    values, vectors = np.linalg.eigh(gram)
    root = np.sqrt(np.maximum(values, 0))[..., None] * vectors.swapaxes(1, 2)
    curve = curve @ np.linalg.svd(root @ curve, full_matrices=False)[2].swapaxes(1, 2)
    # Fix each column's sign, so that coefficients do not depend on the linear algebra library.
    return curve * np.where(curve[:, -1:] < 0, -1.0, 1.0)
