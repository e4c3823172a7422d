"""One test of several terms, over all parts of a model that have them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from .._fitted.model import FittedModel
from .._formula.constraints import is_equation
from .._results.results import GAMResults
from .._results.tables.joint_test import JointTest
from .._terms.term import Term
from .._uncertainty.tests.weighted_chi2 import combine
from ..errors import VardError
from .coupled import CoupledModel
from .display import terms_by_part
from .hurdle import Hurdle
from .model import PartsModel


def wald_test(kind: PartsModel, parts: Mapping[Any, GAMResults], asked: Any) -> JointTest:
    """Wald's test where nothing of the terms is selected or shrunk, and the covariance between the
    parts is known. Otherwise Cauchy's combination, which holds under any dependence."""
    terms = terms_by_part(parts, _labels(asked, list(parts)[-1]))
    models = {label: each._fitted for label, each in parts.items()}
    is_plain = not any(_is_shrunk(models[label], t) for label, own in terms.items() for t in own)
    if is_plain and isinstance(kind, CoupledModel):
        return _on_shared_errors(kind, models, terms)
    if (overall := kind.overall(list(models.values()))) is not None:
        return _combined(overall["p_value"][[t.label for t in next(iter(terms.values()))]])
    tests = [parts[k].wald_test([t.label for t in own]) for k, own in terms.items() if own]
    if len(tests) == 1:
        return tests[0]
    if is_plain and isinstance(kind, Hurdle) and not _has_dependent_parts(models):
        tests = [each for each in tests if each.df_num]
        chi2, df = sum(t.fvalue * t.df_num for t in tests), sum(t.df_num for t in tests)
        return _f_test(chi2, df, min((each.df_denom for each in tests), default=math.inf))
    return _combined([each.pvalue for each in tests])


def _labels(asked: Any, example: Any) -> list[str]:
    labels = [asked] if isinstance(asked, str) or not np.iterable(asked) else list(asked)
    are_terms = all(isinstance(e, str) and not is_equation(e) for e in labels)
    if not labels or not are_terms or isinstance(asked, Mapping):
        raise VardError(
            "In a model with several predictors, wald_test takes the labels of terms. For a "
            f"hypothesis on coefficients, ask one of the parts: res.parts[{example!r}].wald_test()."
        )
    return labels


def _is_shrunk(fitted: FittedModel, term: Term) -> bool:
    design = fitted.design
    return not design.structure.plain[design.blocks(term)].all() or not term.is_unpenalised


def _has_dependent_parts(models: Mapping[Any, FittedModel]) -> bool:
    """What makes rows depend on each other can tie a hurdle's two parts together too."""
    return any(each.settings.has_dependent_rows or each.is_mixed for each in models.values())


def _on_shared_errors(
    kind: CoupledModel, models: Mapping[Any, FittedModel], terms: Mapping[Any, list[Term]]
) -> JointTest:
    values, factors = [], []
    for (label, fitted), covariance in zip(models.items(), kind.for_contrasts, strict=True):
        for term in terms[label]:
            columns = fitted.design.layout.index[fitted.design.columns(term)]
            shared = covariance.loadings(columns).shared  # its last source is the shift
            values.append(fitted.coef[columns] + shared[:, -1])
            factors.append(shared[:, :-1])
    value, factor = np.concatenate(values), np.vstack(factors)
    size = np.linalg.norm(factor, axis=1).clip(1e-300)
    axes, spread, _ = np.linalg.svd(factor / size[:, None], full_matrices=False)
    rank = int(np.sum(spread > 1e-6))
    chi2 = float(np.sum(((value / size) @ axes[:, :rank] / spread[:rank]) ** 2))
    return _f_test(chi2, rank, math.inf)


def _f_test(chi2: float, df: int, df_denom: float) -> JointTest:
    if not df:
        return _combined([])
    p_value = float(special.fdtrc(df, min(df_denom, 1e9), chi2 / df))
    return JointTest(p_value, chi2 / df, df, df_denom)


def _combined(p_values: Any) -> JointTest:
    known = [float(each) for each in p_values if not math.isnan(each)]
    return JointTest(combine(known) if known else math.nan, math.nan, 0, math.inf)
