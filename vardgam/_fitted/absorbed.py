"""The absorbed fixed effects of a fitted model, and their errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._data.chunks import Values
from .._linalg.compiled import Floats
from .._linalg.dummies import Factors
from .._terms.design import Design
from ..errors import VardError, _count

# `null` has entries of about 1, and rounding far below this.
UNDETERMINED = 1e-4


@dataclass(frozen=True, eq=False)
class AbsorbedEffects:
    """The levels of all absorbed factors are numbered end to end, as in `Factors`.

    Attributes
    ----------
    effects : (levels,)
        Only their sum over a row's levels has a meaning.
    df
        The rank of their dummies, less one for the intercept.
    deviance
        That of the model with these effects alone.
    regression : (levels, raw columns)
        How far the effects fall as each raw coefficient rises.
    precision : (levels,)
        The weight of each level over the noise. It is 0 for one whose counts were all 0.
    root : (levels, a few), null : (levels,)
        `Dummies.root` times the noise's standard deviation, and `Dummies.null_direction`.
    """

    effects: Floats
    df: int
    deviance: float
    regression: Floats
    precision: Floats
    root: Floats
    null: Floats

    def levels(self, design: Design) -> dict[str, int]:
        """How many of each factor's were fitted."""
        variables = [design.variables[at] for at in design.absorbed]
        parts = np.split(
            self.precision > 0, np.cumsum([len(v.levels) for v in variables[:-1]], dtype=int)
        )
        return {v.expression.text: int(own.sum()) for v, own in zip(variables, parts, strict=True)}

    def require_determined(self, design: Design, values: Values) -> None:
        """Refuse rows whose levels were each fitted, but in sets of rows that nothing connects."""
        factors = design.factors(values)
        has_counts = (self.precision[factors.codes] > 0).all(axis=0)
        if rows := int(np.sum(has_counts & (abs(factors.times(self.null)) > UNDETERMINED))):
            raise VardError(
                f"The absorbed effects are not determined in {_count(rows, 'row')}: no fitted rows "
                f"connect those levels of {' and '.join(self.levels(design))} with each other."
            )

    @property
    def sources(self) -> int:
        """The number of independent sources of the effects' own errors."""
        return sum(self.root.shape)

    def weights(self, factors: Factors) -> sparse.csr_matrix:
        """Some rows' weights on those sources, which have variance 1."""
        if not self.precision[factors.codes].all():
            raise VardError(
                "An absorbed level whose counts were all 0 has a mean of 0 and no interval. "
                "Leave its rows out."
            )
        own = factors.codes[factors.largest]
        entries = self.precision[own] ** -0.5, own, np.arange(len(own) + 1)
        largest = sparse.csr_matrix(entries, (len(own), factors.levels))
        return sparse.hstack([largest, sparse.csr_matrix(factors.times(self.root))], "csr")
