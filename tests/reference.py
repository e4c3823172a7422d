"""The paper, transcribed plainly and slowly. Nothing here uses the package."""

import numpy as np
from scipy import interpolate, linalg, optimize


def standardised_blocks(x, count):
    """Procedure 1, on x scaled to its range: the linear block and the nonlinear block."""
    x = (x - x.min()) / np.ptp(x)
    knots = np.quantile(x, np.linspace(0, 1, count))
    splines = interpolate.CubicSpline(knots, np.eye(count), bc_type="natural")
    # Two Gauss points an interval integrate a product of second derivatives exactly.
    points, weights = np.polynomial.legendre.leggauss(2)
    half = np.diff(knots)[:, None] / 2
    bends = splines((knots[:-1, None] + half * (points + 1)).ravel(), 2)
    roughness = bends.T @ (bends * (half * weights).reshape(-1, 1))
    values, vectors = linalg.eigh(roughness)
    curve = splines(x) @ (vectors[:, 2:] / np.sqrt(values[2:]))
    lines = np.column_stack([np.ones_like(x), x])
    curve -= lines @ linalg.lstsq(lines, curve)[0]
    return [(x - x.mean())[:, None], curve @ linalg.svd(curve, full_matrices=False)[2].T]


def g(r2, eta, v, alpha):
    """The paper's G less G(0), for one r² or for many."""
    r2 = np.asarray(r2)[..., None]
    return (alpha * np.log1p(v * r2 / alpha) - eta**2 * r2 / (v * r2 + alpha)).sum(axis=-1)


def best_r2(eta, v, alpha, points=2000):
    """A dense search, polished at the root of G' beside the best point."""
    upper = np.max((eta**2 - alpha * v) / v**2)
    if upper <= 0:
        return 0.0
    grid = np.concatenate([[0], np.geomspace(upper * 1e-16, upper * 1.01, points)])
    best = np.argmin(g(grid, eta, v, alpha))

    def slope(r2):
        return np.sum(v / (v * r2 + alpha) - eta**2 / (v * r2 + alpha) ** 2)

    ends = grid[max(best - 1, 0)], grid[min(best + 1, points)]
    if best == 0 or not slope(ends[0]) < 0 < slope(ends[1]):
        return grid[best]
    return optimize.brentq(slope, *ends, xtol=1e-300)


def algorithm_1(y, blocks, alpha, means=None, tolerance=1e-10):
    """Returns μ, r² and the diagonal of Φ for each block."""
    means = [np.zeros(z.shape[1]) for z in blocks] if means is None else list(means)
    r2, phi = [0.0] * len(blocks), [None] * len(blocks)
    change = np.inf
    while change > tolerance:
        change = 0.0
        for j, z in enumerate(blocks):
            others = sum(blocks[i] @ means[i] for i in range(len(blocks)) if i != j)
            eta, v = z.T @ (y - others), (z**2).sum(axis=0)
            r2[j] = best_r2(eta, v, alpha)
            before, means[j] = means[j], r2[j] * eta / (r2[j] * v + alpha)
            phi[j] = r2[j] * alpha / (r2[j] * v + alpha)
            change = max(change, np.abs(z @ (means[j] - before)).max())
    return means, r2, phi


def objective(residual, means, r2, grams, alpha):
    """The paper's objective, with each Φ at its best for the block's r²."""
    total = residual @ residual / alpha
    for mean, variance, v in zip(means, r2, grams, strict=True):
        if variance > 0:
            total += mean @ mean / variance + np.log1p(variance * v / alpha).sum()
    return total
