"""The steps that bring a record of an earlier format version up to the present one."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._linalg.random_gram import diagonal_root

Fields = dict[str, Any]

VERSION = 5


def _adding(**added: Any) -> Callable[[Fields], Fields]:
    return lambda fields: {**fields, **added}


def _with_local(fields: Fields) -> Fields:
    """The sparse part of the covariance was diagonal, and effects were never correlated."""
    others = {name: value for name, value in fields.items() if name != "diagonal"}
    return {**others, "correlations": (), "local": diagonal_root(fields["diagonal"])}


def _without_negative_variances(fields: Fields) -> Fields:
    """Covariances between correlated curves could be too large to hold together."""
    covariance = fields["covariance"]
    sd = np.sqrt(covariance.diagonal().clip(np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(covariance / sd / sd[:, None])
    if values[0] > -1e-9:
        return fields
    root = vectors * np.sqrt(values.clip(0))
    root *= (sd / np.linalg.norm(root, axis=1).clip(1e-9))[:, None]
    return {**fields, "covariance": root @ root.T}


_COMPONENTS = "lines", "cells", "surface", "isotropic", "correlated", "random_curves"

# STEPS[v][name] turns the fields of a record of version v into those of version v + 1.
STEPS: dict[int, dict[str, Callable[[Fields], Fields]]] = {
    # Inference was conditional on the selection, with no tests of terms and no clusters. Curves
    # ran over the whole range of their variable.
    1: {
        "model": _adding(clusters=0, uncertainty=None, ar1=None, dependence=""),
        "settings": _adding(
            inference="conditional",
            select=True,
            cov_type="nonrobust",
            use_t=None,
            random_folds=False,
        ),
        "posterior": _with_local,
        "piece": _adding(required=False),
        "curves": _adding(per_level=None),
        "surface": _adding(by=None, levels=0, span=1.0),
        "splines": _adding(clipped=False),
        "sample": _adding(cluster=None),
    },
    # There was no averaging, search for interactions, shape, variance model or gap in a row.
    2: {
        "model": _adding(pairs=None, dispersion=None),
        "estimate": _adding(inclusion=None),
        "splines": _adding(held=False),
        "family": _adding(scale=1.0),
        **dict.fromkeys(_COMPONENTS, _adding(usual=())),
        "curves": _adding(usual=(), shape=""),
    },
    # Errors did not allow for what an interaction's margins take up, nor intervals of a mean for
    # few groups.
    3: {
        "likelihood": _adding(ceiling=math.inf),
        "uncertainty": _adding(widens_means=False),
        "opened": _adding(margins=None),
        "between": _without_negative_variances,
    },
    # There were no two-way clusters, HAC errors, times, frequency or sampling weights, marginal
    # likelihoods, or absorbed effects.
    4: {
        "model": _adding(crossed=0, absorbed=None),
        "family": _adding(own=()),
        "design": _adding(strata=None, absorbed=()),
        "goodness": _adding(marginal_llf=math.nan, marginal_df=math.nan),
        "settings": _adding(maxlags=0, weighting="", design_effect=1.0),
        "sample": _adding(crossed=None, time=None, lags=0),
        "observed": _adding(counts=None),
        "series": lambda fields: {**fields, "steps": fields["steps"].astype(float)},
    },
}


def migrate(name: str, fields: Fields, version: int) -> Fields:
    for earlier in range(version, VERSION):
        if step := STEPS[earlier].get(name):
            fields = step(fields)
    return fields
