"""Whether each spline has enough knots, judged on the fit's sample of rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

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
# A direction with less than this share of the largest one's squares is rounding.
_ROUNDING = 1e-9


def check_basis(fitted: FittedModel, rows: EncodedRows | None = None) -> tuple[BasisCheck, ...]:
    """An F test per spline: do more knots explain residuals that its own knots cannot?

    Dropped splines are tested too, since too few knots can be why they were dropped. With AR(1)
    errors it needs all fitted `rows`, if the sample lacks some.
    """
    if fitted.basis_checks is not None:
        return fitted.basis_checks
    residuals = Residuals.of(fitted, rows or fitted.require_sample("check_basis()"))
    components = fitted.design.components
    alone = {term: components[term.component].for_level(term.part) for term in fitted.design.terms}
    terms = {term: finer for term, each in alone.items() if (finer := each.finer())}
    total, found = float(residuals.weight @ residuals.values**2), []
    exact = fitted.estimate.goodness.is_exact
    for term, finer in terms.items():
        chosen = fitted.design.rows_of(term, residuals.of_rows)
        (own, rank), (rich, rich_rank) = (
            residuals.regression(each, chosen)[:2] for each in (alone[term], finer)
        )
        added, left = rich_rank - rank, len(residuals.values) - fitted.edf - rich_rank
        gain, p = 0.0, 1.0
        if added > 0 and left > 1 and total > rich and not exact:
            noise = (total - rich) / left
            p = float(special.fdtrc(added, left, max(rich - own, 0.0) / added / noise))
            gain = max(rich - own - added * noise, 0.0) / total
        least = _MATERIAL_GAIN / max(components[term.component].by_levels, 1)
        flagged = gain > least and p < _SIGNIFICANCE / len(terms)
        found.append(BasisCheck(term.label, gain, p, bool(flagged)))
    return tuple(found)


class Regression(NamedTuple):
    """The sum of squares that some columns explain, their rank, and a way to get their fit."""

    explained: float
    rank: int
    fitted: Callable[[], Floats]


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

    def regression(self, component: TermKind, chosen: Flags | None) -> Regression:
        """On a component's raw columns, in the `chosen` rows."""
        weight, whitening = self.weight, self.whitening
        if whitening is None:
            rows = own_rows(component, self.of_rows, len(weight))
            weight = weight if chosen is None else weight * chosen
        else:
            whitening = whitening if chosen is None else whitening.within(chosen)
            rows = whitening.rows(partial(own_rows, component), self.of_rows)
        axes = _informed_axes(rows.groups.local_gram(rows.local_products(weight), 0))
        steps = rows.project([weight * self.values])[0] @ axes
        return Regression(
            float(steps @ steps), len(steps), lambda: rows.times(axes @ steps) * (weight > 0)
        )


def _informed_axes(gram: Floats) -> Floats:
    """Orthonormal combinations of some columns, without the directions that are only rounding."""
    lower, failed = lapack.dpotrf(gram, lower=True)
    if not failed:
        axes = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0].T
        # These traces bound the condition number, which mostly spares the eigenvectors.
        if np.vdot(axes, axes) * gram.trace() < 1 / _ROUNDING:
            return axes
    values, vectors = np.linalg.eigh(gram)
    informed = values > _ROUNDING * values[-1]
    return vectors[:, informed] / np.sqrt(values[informed])
