"""The tests and refits of some terms against the adjustment model, from one set of products."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Floats, Integers
from .adjustment import AdjustmentModel
from .cavity import Group, RefitError
from .few_groups import GroupVariances
from .term_refit import TermRefit, refit_term
from .tests.fixed_terms import columns_needed, term_p_values
from .tests.random_effects import random_p_values


class Between(NamedTuple):
    """The intercept's shift, and the covariance of some refitted coefficients, itself first."""

    shift: float
    columns: Integers
    covariance: Floats


class Findings(NamedTuple):
    """By term: the two p-values, the degrees of freedom (-1 is the intercept), and the refit."""

    tests: dict[int, tuple[float, float]]
    df: dict[int, float]
    terms: dict[int, TermRefit]
    between: Between


def examine(model: AdjustmentModel, terms: list[int], jointly: bool = False) -> Findings:
    """`jointly` adds the covariances between the terms' reported coefficients."""
    scores, variances = model.scores, GroupVariances(model)
    structure, intercept = scores.structure, np.zeros(1, dtype=int)
    tests = {term: random_p_values(model, term) for term in terms if structure.is_random(term)}
    terms = [term for term in terms if term not in tests]
    needed = [intercept, *(columns_needed(scores, term) for term in terms)]
    group = Group(model, np.unique(np.concatenate(needed)))
    own = group.cavity(intercept)
    constant = RefitError(own.weights / own.information, np.zeros_like(own.weights))
    df, refits = {-1: variances.df(group, constant.probes)}, {}
    listed, errors, blocks = [intercept], [constant], [own.variance / own.information**2]
    for term in terms:
        refit, error = refit_term(model, group, term)
        df[term] = variances.df(group, error.probes)
        tests[term] = term_p_values(model, group, term, df[term])
        refits[term] = refit._replace(with_intercept=group.between(constant, error)[0])
        if jointly:
            columns = structure.columns(term)
            owner = structure.layout.owner[columns]
            reported = structure.plain[owner] | (scores.supported & structure.curved)[owner].any()
            listed.append(columns[reported])
            errors.append(RefitError(*(each[:, reported] for each in error)))
            blocks.append(refit.covariance[np.ix_(reported, reported)])
    together = RefitError(*map(np.hstack, zip(*errors, strict=True)))
    covariance, top = group.between(together, together), 0
    for block in blocks:
        span = slice(top, top := top + len(block))
        covariance[span, span] = block
    if (moves := scores.shape_sensitivity) is not None:
        covariance += (part := moves[np.concatenate(listed)]) @ part.T
        for term, (shift, square, cross, margins) in refits.items():
            part = moves[structure.columns(term)]
            square, cross = square + part @ part.T, cross + part @ moves[0]
            refits[term] = TermRefit(shift, square, cross, margins)
    between = Between(float(model.shift[0]), np.concatenate(listed), covariance)
    return Findings(tests, df, refits, between)


def quick_tests(model: AdjustmentModel, terms: list[int]) -> dict[int, tuple[float, float]]:
    """`Findings.tests` alone. Without random effects that needs no refits."""
    layout = model.scores.structure.layout
    if layout.fixed_columns < layout.width:
        return examine(model, terms).tests
    group = Group(
        model, np.unique(np.concatenate([columns_needed(model.scores, t) for t in terms]))
    )
    return {term: term_p_values(model, group, term) for term in terms}
