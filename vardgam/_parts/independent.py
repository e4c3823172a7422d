"""The errors of fits that are independent of each other, as one `Errors`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from .._uncertainty.errors import Errors, Loadings, Reference


def side_by_side(parts: Sequence[Errors]) -> Errors:
    """The quantities of all parts, one part after another, on sources that no two share."""

    def joined(loadings: Sequence[Loadings]) -> Loadings:
        own = sparse.block_diag([each.own for each in loadings], "csr")
        return Loadings(linalg.block_diag(*(each.shared for each in loadings)), own)

    def trait(each_parts: Sequence[Loadings | None]) -> Loadings | None:
        if not any(each_parts):
            return None
        pairs = zip(each_parts, parts, strict=True)
        return joined([own or e.loadings.scaled(np.zeros(len(e.variance))) for own, e in pairs])

    with_t = [each.reference for each in parts if each.reference.use_t]
    references = with_t or [each.reference for each in parts]
    return Errors(
        joined([each.loadings for each in parts]),
        Reference(bool(with_t), min(each.df for each in references)),
        trait([each.by_df for each in parts]),
        trait([each.by_search for each in parts]),
    )
