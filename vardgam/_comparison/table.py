"""`compare`, and its table."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from .._results.results import GAMResults
from ..errors import _whole
from .entries import entries_of, labels_of
from .folds import deal, without_lone_levels
from .losses import held_out_losses, shared_loss

# Each fold's rows are scored in so many sets, whose spread gives the standard error.
_SETS = 20


def compare(*results: GAMResults, folds: int = 10, seed: int = 0) -> pd.DataFrame:
    """Compare models of the same rows and response by their loss on held-out rows.

    Each model is fitted again on every fold, with its own options and its own selection. The folds
    hold out whole clusters if a model has them, and stretches of rows if one has serial errors.
    The rows of a level that lies in one fold alone are never held out.

    Parameters
    ----------
    *results : GAMResults
        Two or more fits that still hold their data, in memory. They may differ in their terms,
        their options and their family, and may have several predictors.
    folds : int
        The number of folds. The comparison costs that many fits of each model.
    seed : int
        Seeds the dealing of the rows into the folds.

    Returns
    -------
    DataFrame
        A row for each model, labelled by its formula, and by its family where the families differ.

        - `edf`: the effective degrees of freedom of the fit to all rows.
        - `aic`: its AIC. It is NaN for a model without a likelihood.
        - `cv`: the mean loss of a held-out row. Smaller is better.
        - `difference`: how far `cv` lies above that of the best model.
        - `se`: the standard error of that difference, from the same rows in both models.

    Raises
    ------
    VardError
        If the models have different rows, responses or weights, or if no loss suits them all.

    See Also
    --------
    GAMResults.update : Fit a variant of a model.
    GAMResults.wald_test : Test whether some terms have any effect.

    Notes
    -----
    The loss is the deviance where the models share a family. It is -2 times the log-likelihood
    where their families differ, estimate a shape, or have several predictors. For quantiles it is
    the check loss, averaged over the levels, which must be the same in all models.

    Poisson, negative binomial, hurdle, zero-inflated, binomial, ordinal and multinomial models
    give the chance of a response, and compare with each other. Gaussian, gamma and the other
    continuous families give a density, and compare with each other. A chance does not compare with
    a density. A Cox or quasi model compares only with its own kind, and so does a Tweedie model of
    a response with zeros.

    A difference of less than twice its `se` is within chance. That error treats the held-out rows
    as independent, which makes it somewhat too small.

    Examples
    --------
    Which distribution suits the number of visits to a doctor? Not the Poisson, and a hurdle adds
    nothing to the negative binomial.

    >>> hie = vard.datasets.load_rand_hie().query("site == 1 and years == 3")
    >>> poisson = vard.gam("visits ~ age", hie, family="poisson", select=False)
    >>> negbin = poisson.update(family="negbin")
    >>> table = vard.compare(poisson, negbin, negbin.update(hurdle="~ age"), folds=2)
    >>> table[["cv", "difference"]].round()
                                              cv  difference
    model
    Poisson: visits ~ age                   18.0        11.0
    Negative binomial: visits ~ age          7.0         0.0
    Hurdle negative binomial: visits ~ age   7.0         0.0
    """
    entries = entries_of(results)
    loss, rows = shared_loss(entries), entries[0].rows
    folds = _whole("folds", folds, 2, len(rows))
    sets = deal(entries, folds * _SETS, np.random.default_rng(_whole("seed", seed, 0)))
    fold = without_lone_levels(entries, sets % folds)
    if entries[0].family.takes_times:  # its loss is that of a fold's rows together
        sets = fold
    _, sets = np.unique(sets[fold >= 0], return_inverse=True)
    losses = np.array([held_out_losses(each, fold, sets, loss) for each in entries])
    sizes = np.bincount(sets, None if loss == "likelihood" else rows.weights[fold >= 0])
    differences = losses - losses[losses.sum(axis=1).argmin()]
    mean = differences.sum(axis=1) / sizes.sum()
    spread = np.linalg.norm(differences - mean[:, None] * sizes, axis=1) / sizes.sum()
    table = {
        "edf": [sum(model.reported_edf for model in each.models) for each in entries],
        "aic": [each.aic for each in results],
        "cv": losses.sum(axis=1) / sizes.sum(),
        "difference": mean,
        "se": spread * math.sqrt(len(sizes) / max(len(sizes) - 1, 1)),
    }
    return pd.DataFrame(table, labels_of(entries))
