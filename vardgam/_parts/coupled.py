"""What the models share whose parts are fitted together, and so have correlated errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._data.frames import is_dask
from .._families.coupled.coupling import Coupling
from .._fitted.model import FittedModel, Observed
from .._fitted.newdata import NewRows
from .._fitted.row_errors import RowErrors
from .._pipeline.call import Request
from .._pipeline.coupled.alternation import Alternation, rows_of, store_of
from .._pipeline.coupled.finish import JointFit
from .._pipeline.fitting import Fitting
from .._pipeline.refusals import refuse_clashes
from .._record import is_array, require
from .._uncertainty.errors import Errors, Loadings
from .._uncertainty.uncertainty import PredictionCovariance, Uncertainty
from .model import PartsModel


@dataclass(frozen=True, eq=False)
class CoupledModel(PartsModel):
    """The errors of each part's coefficients, on sources that all parts share.

    Those `for_contrasts` allow for more in the dropped terms than those `for_means`.
    """

    for_means: tuple[PredictionCovariance, ...]
    for_contrasts: tuple[PredictionCovariance, ...]

    def row_errors(
        self, at: int, part: FittedModel, frames: Sequence[NewRows], for_means: bool
    ) -> RowErrors:
        return RowErrors(self.with_shared_errors(at, part, for_means), frames, True)

    def with_shared_errors(self, at: int, part: FittedModel, for_means: bool) -> FittedModel:
        """The part, whose errors for means lie on the sources that all parts share."""
        covariance = (self.for_means if for_means else self.for_contrasts)[at]
        df = np.full(len(part.design.terms) + 1, np.inf)
        shared = Uncertainty(np.empty((0, 2)), df, None, None, covariance)
        settings = replace(part.settings, inference="unconditional")
        return replace(part, uncertainty=shared, settings=settings)

    def errors(
        self, parts: Sequence[FittedModel], rows: Sequence[RowErrors], for_means: bool
    ) -> Errors:
        shared = np.vstack([each.errors.loadings.shared for each in rows])
        return Errors(Loadings(shared, sparse.csr_matrix((len(shared), 0))), parts[0].reference)

    def verify(self, parts: Sequence[FittedModel]) -> None:
        what = "the joint errors"
        for covariances in (self.for_means, self.for_contrasts):
            for each, part in zip(covariances, parts, strict=True):
                require(isinstance(each, PredictionCovariance), what)
                columns, width = each.columns, part.design.layout.width
                require(columns.dtype == np.int64 and columns.ndim == 1, what)
                require(columns[0] == 0 and columns[-1] < width, what)
                require((np.diff(columns) > 0).all() and is_array(each.shift, width), what)
                require(is_array(each.factor, len(columns), covariances[0].factor.shape[1]), what)
                require(each.local.shape == (len(columns), 0), what)


def refuse_for_coupled(request: Request) -> None:
    options, formula = request.data_options, request.formula
    features = {
        "coupled": True,
        "dask": is_dask(request.table.data),
        "absorbed": formula.absorbed,
        "interactions": options.pairs,
        "trials": formula.trials is not None,
    }
    refuse_clashes(request.settings, features)


def fitted_together(fittings: Sequence[Fitting], coupling: Coupling) -> JointFit:
    for each in fittings:
        features = {"coupled": True, "random": each.data.plan.largest_groups().random}
        refuse_clashes(each.settings, features)
    (alternation := Alternation(fittings, coupling)).run()
    return JointFit(alternation)


def whole_rows(fittings: Sequence[Fitting], linear: np.ndarray) -> tuple[Observed, list[NewRows]]:
    """`PartsFit.observed` and `PartsFit.rows`, from the parts' predictors as (parts, rows)."""
    store = store_of(fittings[0].data)
    rows = store.part
    weight = None if rows.weight is None else rows.weights
    observed = Observed(np.array(rows.y), linear.T.copy(), weight, store.index, store.counts)
    at = observed.distinct
    return observed, [NewRows(rows_of(each.data).take(at), store.index[at]) for each in fittings]
