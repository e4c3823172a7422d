"""Tables with a row for each term: its class and size, its tests, and its probabilities."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._fitted.model import CLASSES, BasisCheck, FittedModel
from ..._linalg.compiled import Floats
from ..._terms.term import Term

_TESTS = ["p_value", "p_nonlinear"]


def term_table(fitted: FittedModel, with_tests: bool = False) -> pd.DataFrame:
    design, posterior = fitted.design, fitted.estimate.posterior
    variance = np.where(design.layout.unpenalised, np.inf, posterior.variance).tolist()
    edf = design.layout.total(posterior.edf).tolist()

    def largest(term: Term, curved: bool) -> float:
        blocks = zip(term.blocks, variance[design.blocks(term)], strict=True)
        own = (r2 * b.unit * b.unit for b, r2 in blocks if (b.role == "curve") == curved)
        return max(own, default=np.nan)

    columns = {
        "class": fitted.verdicts,
        "edf": [sum(edf[design.blocks(term)], 0.0) for term in design.terms],
        "effect_sd": fitted.effect_sd.copy(),
        "r2_linear": [largest(term, False) for term in design.terms],
        "r2_nonlinear": [largest(term, True) for term in design.terms],
        "knots": [knot_count(fitted, term) for term in design.terms],
    }
    if with_tests and fitted.uncertainty is not None:
        columns.update(zip(_TESTS, _p_values(fitted).T, strict=True))
    return pd.DataFrame(columns, index=fitted.term_labels)


def _p_values(fitted: FittedModel) -> Floats:
    assert fitted.uncertainty is not None
    return np.minimum(fitted.uncertainty.tests * fitted.searched()[:, None], 1.0)


def p_value_table(fitted: FittedModel) -> pd.DataFrame | None:
    if fitted.uncertainty is None:
        return None
    return pd.DataFrame(_p_values(fitted), fitted.term_labels, _TESTS)


def inclusion_table(fitted: FittedModel) -> pd.DataFrame | None:
    if (inclusion := fitted.estimate.inclusion) is None:
        return None
    return pd.DataFrame(inclusion, fitted.term_labels, list(CLASSES[:3]), copy=True)


def basis_table(fitted: FittedModel, checks: Sequence[BasisCheck]) -> pd.DataFrame:
    table = pd.DataFrame(checks, columns=BasisCheck._fields)
    knots = {term.label: knot_count(fitted, term) for term in fitted.design.terms}
    table.insert(1, "knots", [int(knots[label]) for label in table["label"]])
    table = table.rename(columns={"label": "term", "p": "pvalue"}).astype({"flagged": bool})
    return table.set_index("term")


def knot_count(fitted: FittedModel, term: Term) -> float:
    return fitted.design.components[term.component].knot_count
