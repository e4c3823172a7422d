"""Whether each spline has enough knots, judged on the fit's sample of rows."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._data.chunks import Values
from .._data.reading import EncodedRows
from .._data.response_scan import sample_positions
from .._data.series import Whitening
from .._fitted.model import BasisCheck, FittedModel
from .._fitted.residuals import working_values
from .._linalg.compiled import Flags, Floats
from .._terms.kind import TermKind
from .._terms.raw import own_rows

# A spline is flagged when more knots explain this share of the residual variance, at this
# level of significance shared among all splines.
_MATERIAL_GAIN, _SIGNIFICANCE = 0.02, 0.01


def check_basis(fitted: FittedModel, rows: EncodedRows | None = None) -> tuple[BasisCheck, ...]:
    """An F test per spline: do more knots explain residuals that its own knots cannot?

    Dropped splines are tested too, since too few knots can be why they were dropped. With AR(1)
    errors it needs all fitted `rows`, if the sample lacks some.
    """
    if fitted.basis_checks is not None:
        return fitted.basis_checks
    residuals = Residuals.of(fitted, rows or fitted.require_sample("check_basis()"))
    components = fitted.design.components
    terms = [term for term in fitted.design.terms if components[term.component].finer()]
    total, found = float(residuals.weight @ residuals.values**2), []
    exact = fitted.estimate.goodness.is_exact
    for term in terms:
        component = components[term.component]
        alone = component.for_level(term.part)
        chosen = fitted.design.rows_of(term, residuals.of_rows)
        (own, rank, _), (rich, rich_rank, _) = (
            residuals.explained(each or alone, chosen) for each in (alone, alone.finer())
        )
        added, left = rich_rank - rank, len(residuals.values) - fitted.edf - rich_rank
        gain, p = 0.0, 1.0
        if added > 0 and left > 1 and total > rich and not exact:
            noise = (total - rich) / left
            p = float(special.fdtrc(added, left, max(rich - own, 0.0) / added / noise))
            gain = max(rich - own - added * noise, 0.0) / total
        flagged = gain > _MATERIAL_GAIN / max(component.by_levels, 1) and p < _SIGNIFICANCE / len(
            terms
        )
        found.append(BasisCheck(term.label, gain, p, bool(flagged)))
    return tuple(found)


class Residuals(NamedTuple):
    """Working residuals and weights, with the variables of their rows. With AR(1) errors they
    are those of the `whitening`."""

    values: Floats
    weight: Floats
    of_rows: Values
    whitening: Whitening | None

    @classmethod
    def of(cls, fitted: FittedModel, rows: EncodedRows) -> Residuals:
        _, weight, residual = working_values(fitted, rows)
        if fitted.ar1 is None or fitted.ar1.series is None:
            return cls(residual, weight, rows.values, None)
        own = fitted.ar1.series.whitening(fitted.ar1.rho, weight).take(sample_positions(len(rows)))
        return cls(own.apply(residual), own.weights(weight), rows.values, own)

    def explained(self, component: TermKind, chosen: Flags | None) -> tuple[float, int, Floats]:
        """The sum of squares that a component's raw columns explain in the `chosen` rows, their
        rank, and the fit."""
        weight, whitening = self.weight, self.whitening
        if whitening is None:
            rows = own_rows(component, self.of_rows, len(weight))
            weight = weight if chosen is None else weight * chosen
        else:
            whitening = whitening if chosen is None else whitening.within(chosen)
            rows = whitening.rows(partial(own_rows, component), self.of_rows)
        values, vectors = np.linalg.eigh(rows.groups.local_gram(rows.local_products(weight), 0))
        informed = values > 1e-9 * values[-1]  # the rest are rounding
        vectors, values = vectors[:, informed], values[informed]
        scores = rows.project([weight * self.values])[0] @ vectors
        fit = rows.times(vectors @ (scores / values)) * (weight > 0)
        return float(scores**2 @ (1 / values)), len(values), fit
