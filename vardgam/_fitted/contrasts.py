"""Differences between two sets of predictions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from .._linalg.compiled import Floats
from .._terms.term import Term
from ..errors import VardError
from .model import FittedModel
from .newdata import NewRows
from .row_errors import Loadings, RowErrors, without_terms
from .term_errors import term_errors


def contrast(
    whole: FittedModel,
    excluded: list[Term],
    read: Callable[[FittedModel], list[NewRows]],
    on_mean: bool,
    average: bool,
    level: float,
) -> pd.DataFrame:
    """`read` gives both frames. Errors on the scale of the mean are by the delta method."""
    fitted = without_terms(whole, excluded, with_errors=True)
    a, b = _paired(*read(fitted))
    family, count = fitted.family, len(a.part)
    if average and not count:
        raise VardError("No row is complete in both frames, so there is nothing to average.")
    linear = fitted.linear(a.part), fitted.linear(b.part)
    is_curved = on_mean and not family.link.is_identity
    first, second = map(family.mean, linear) if is_curved else linear
    slopes = [family.slope(each) if is_curved else np.ones(count) for each in linear]
    terms, is_known = _differing(fitted, a, b, excluded)
    if not is_curved and is_known and len(terms) == 1 and not terms[0].has_role("random"):
        variance = _variance_of_term(whole, terms[0], a, b, average)
    else:
        variance = _variance(fitted, a, b, slopes, average)
    estimate = np.atleast_1d((first - second).mean() if average else first - second)
    se = np.sqrt(variance)
    # An exact 0 comes from dropped terms, and is no evidence against them.
    tested = (se > 0) & (estimate != 0)
    found = fitted.figures(estimate, se, fitted.df_of(terms), tested, level)[:, [0, 1, 4, 5, 3]]
    columns = ["estimate", "se", "lower", "upper", "p_value"]
    if average:
        return pd.DataFrame(found, ["average"], columns)
    return pd.DataFrame(a.spread(found), a.index, columns)


def _paired(a: NewRows, b: NewRows) -> tuple[NewRows, NewRows]:
    """The rows that are complete in both. A frame of one row stands for that row throughout."""
    sizes = len(a.index), len(b.index)
    if sizes[0] != sizes[1] and 1 not in sizes:
        raise VardError(
            f"The two frames must have equally many rows, or one of them a single row; "
            f"they have {sizes[0]:,} and {sizes[1]:,}."
        )
    index = b.index if sizes[0] == 1 and sizes[1] != 1 else a.index
    masks = [
        np.ones(n, dtype=bool) if f.mask is None else f.mask
        for f, n in zip((a, b), sizes, strict=True)
    ]
    both = masks[0] & masks[1]

    def shared(rows: NewRows, mask: np.ndarray) -> NewRows:
        at = np.broadcast_to(np.cumsum(mask) - 1, len(both))[both]
        unknown = {variable: lacking[at] for variable, lacking in rows.unknown.items()}
        return NewRows(rows.part.take(at), index, both, unknown)

    return shared(a, masks[0]), shared(b, masks[1])


def _differing(
    fitted: FittedModel, a: NewRows, b: NewRows, excluded: list[Term]
) -> tuple[list[Term], bool]:
    """The terms in which the frames differ, and whether those have all their values."""
    design, pairs = fitted.design, enumerate(zip(a.part.values, b.part.values, strict=True))
    differing = {
        at for at, (left, right) in pairs if not np.array_equal(left, right, equal_nan=True)
    }
    terms = [term for term in design.terms if differing.intersection(design.variables_of([term]))]
    is_known = differing.isdisjoint([*a.unknown, *b.unknown])
    return [term for term in terms if term not in excluded], is_known


def _variance_of_term(
    fitted: FittedModel, term: Term, a: NewRows, b: NewRows, average: bool
) -> Floats:
    """From the term's own errors, so that it agrees with the term's band."""
    left, right = (fitted.design.term_columns(term, f.part.values, len(f.part)) for f in (a, b))
    gap = np.asarray((left - right).mean(axis=0)) if average else left - right
    image = gap @ term_errors(fitted, term)[0][:-1]
    return np.einsum("ij,ij->i", image, image)


def _variance(
    fitted: FittedModel, a: NewRows, b: NewRows, slopes: list[Floats], average: bool
) -> Floats:
    errors, count = RowErrors(fitted, [a, b]), len(a.part)
    found = np.empty(count)
    total = Loadings(np.zeros((1, errors.sources[0])), sparse.csr_matrix((1, errors.sources[1])))
    for (run, left), (_, right) in zip(errors.of(a), errors.of(b), strict=True):
        p, q = (
            sparse.csr_matrix(s[None, run] / count) if average else sparse.diags(s[run])
            for s in slopes
        )
        gap = Loadings(p @ left.shared - q @ right.shared, p @ left.groups - q @ right.groups)
        if average:
            total = Loadings(total.shared + gap.shared, total.groups + gap.groups)
        else:
            found[run] = gap.variance
    return total.variance if average else found
