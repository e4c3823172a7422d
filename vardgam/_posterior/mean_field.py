"""The paper's posterior, in which the blocks are independent."""

from __future__ import annotations

import numpy as np

from .._engine.fold_state import shrinkage
from .._engine.selection import Selection
from .._linalg.random_gram import diagonal_root
from .._linalg.ridge import solve_ridge
from .posterior import Posterior, Refit, dispersion


def mean_field(selection: Selection) -> Refit:
    """The paper's μ and Φ. Unpenalised columns get their least-squares covariance."""
    layout = selection.problem.layout
    working = selection.linearised.working
    rotated = selection.rotated
    alphas, variance = selection.block_alphas, selection.variance
    edf = shrinkage(layout, rotated.gram, variance, alphas)
    noise = dispersion(selection, float(working.rss(layout.raw(selection.coef))), edf.sum())
    columns = np.flatnonzero(selection.selected[layout.owner])
    owner = layout.owner[columns]
    free, indicator = layout.unpenalised[owner], layout.indicator[owner]

    with np.errstate(divide="ignore", invalid="ignore"):
        phi = np.where(free, 0, 1 / (rotated.gram[columns] / alphas[owner] + 1 / variance[owner]))
    factor = np.zeros((len(columns), int((~indicator).sum())))
    for position, column in enumerate(columns[~indicator]):
        unit = np.zeros(layout.width)
        unit[column] = 1.0
        factor[:, position] = rotated.to_layout(unit)[columns]
    factor *= np.sqrt(phi[~indicator])
    plain = solve_ridge(working.normal(layout, columns[free]), np.zeros(free.sum()))
    factor[np.ix_(free, free[~indicator])] = plain.factor * np.sqrt(noise)
    local = diagonal_root(np.where(indicator, phi, 0.0))
    posterior = Posterior(selection.coef, edf, variance, (), columns, factor, local, noise, True)
    return Refit(posterior, selection.likelihood, selection.linearised)
