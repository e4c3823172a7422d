"""One test of several terms, or of several linear hypotheses."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

from ..._fitted.coefficients import Coefficients
from ..._fitted.model import FittedModel
from ..._formula.constraints import is_equation
from ..._linalg.compiled import Floats
from ..._terms.term import Term
from ..._uncertainty.errors import Errors
from ..._uncertainty.tests.weighted_chi2 import combine
from ...errors import VardError
from .hypotheses import read_hypotheses
from .terms import p_value_table

# Robust errors of so few degrees of freedom to each tested direction make Wald's test too liberal.
_LEAST_DF = 10


@dataclass(frozen=True)
class JointTest:
    """What `GAMResults.wald_test` returns.

    Attributes
    ----------
    pvalue : float
        The p-value of the whole hypothesis.
    fvalue : float
        Wald's statistic for the slopes and levels, divided by `df_num`. It is NaN if none are
        tested.
    df_num : int
        How many independent slopes and levels that statistic tests.
    df_denom : float
        The degrees of freedom of its denominator. They are infinite where it is a χ² test.

    See Also
    --------
    vardgam.GAMResults.wald_test : Make one.

    Examples
    --------
    Does it matter where a storm forms?

    >>> storms = vard.datasets.load_storms()
    >>> res = vard.gam("peak_wind ~ latitude + longitude", storms, keep="all")
    >>> test = res.wald_test(["latitude", "longitude"])
    >>> print(f"F({test.df_num}, {test.df_denom:.0f}) = {test.fvalue:.0f}")
    F(2, 597) = 50
    """

    pvalue: float
    fvalue: float
    df_num: int
    df_denom: float


def wald_test(coefficients: Coefficients, asked: Any) -> JointTest:
    """Curves and random effects join by their own tests, in Cauchy's combination."""
    fitted = coefficients.fitted
    if (terms := _terms(fitted, asked)) is None:
        matrix, constants = read_hypotheses(coefficients, asked)
        return _wald(
            fitted, coefficients.errors_of(matrix), matrix @ coefficients.value - constants
        )
    if (tests := p_value_table(fitted)) is None:
        raise VardError("This model was saved before vardgam had term tests. Fit it again.")
    design, layout = fitted.design, fitted.design.layout
    columns = np.concatenate([layout.index[design.columns(term)] for term in terms])
    is_plain = design.structure.plain[layout.owner[columns]]
    chosen = sparse.identity(1 + len(columns), format="csr")[1 + np.flatnonzero(is_plain)]
    wald = _wald(fitted, fitted.errors(terms).of(chosen), fitted.coef[columns[is_plain]])
    own = tests["p_value"].iloc[list(map(design.position, terms))].dropna().tolist()
    is_selected = any(not term.is_unpenalised for term in terms)
    is_crowded = fitted.settings.is_robust and _LEAST_DF * wald.df_num > fitted.df_inference
    is_unfit = is_crowded or not fitted.settings.is_unconditional or bool(fitted.pairs)
    is_one_curve = len(terms) == 1 and not is_plain.all()
    if (is_selected and is_unfit) or is_one_curve or not wald.df_num:
        p_value = combine(own) if own else math.nan
    else:
        p_value = wald.pvalue if is_plain.all() or not own else combine([wald.pvalue, combine(own)])
    return JointTest(p_value, wald.fvalue, wald.df_num, wald.df_denom)


def _terms(fitted: FittedModel, asked: Any) -> list[Term] | None:
    """None for equations or a matrix."""
    labels = [asked] if isinstance(asked, str) else asked
    if (
        isinstance(labels, dict)
        or not np.iterable(labels)
        or not all(isinstance(e, str) for e in labels)
    ):
        return None
    if not (labels := list(labels)):
        raise VardError("wald_test needs the label of at least one term.")
    try:
        return list(dict.fromkeys(t for label in labels for t in fitted.design.terms_named(label)))
    except VardError:
        if all(map(is_equation, labels)):
            return None
        raise


def _wald(fitted: FittedModel, errors: Errors, value: Floats) -> JointTest:
    """At the refits, whose distance from the reported values is the first source of error."""
    if not len(value):
        return JointTest(math.nan, math.nan, 0, math.inf)
    loadings = errors.loadings.dense()
    if fitted.unconditional is not None:
        value, loadings = value + loadings[:, 0], loadings[:, 1:]
    size = np.linalg.norm(loadings, axis=1).clip(1e-300)
    axes, spread, _ = np.linalg.svd(loadings / size[:, None], full_matrices=False)
    if not (rank := int(np.sum(spread > 1e-6))):
        return JointTest(math.nan, math.nan, 0, math.inf)
    statistic = float(np.sum(((value / size) @ axes[:, :rank] / spread[:rank]) ** 2)) / rank
    df = float(errors.df.min()) if errors.reference.use_t or fitted.clusters else math.inf
    return JointTest(float(special.fdtrc(rank, min(df, 1e9), statistic)), statistic, rank, df)
