"""The file format, record by record. docs/file-format.md says what the fields mean.

A change to a name or to a field list here needs a new version, and a step in `migrations`.
"""

from __future__ import annotations

from dataclasses import fields as fields_of
from typing import Any

import numpy as np
from scipy import sparse

from .._data.expression import Expression
from .._data.reading import EncodedRows
from .._data.series import Ar1, Series
from .._data.variable import Variable
from .._engine.likelihood import Likelihood
from .._engine.tuning import Curve
from .._families.choice import SAVED_FAMILIES
from .._families.family import Family
from .._families.link import Link
from .._fitted.absorbed import AbsorbedEffects
from .._fitted.composite import Composite
from .._fitted.model import BasisCheck, Dispersion, FittedModel, Observed
from .._posterior.estimate import Estimate
from .._posterior.goodness import Goodness
from .._posterior.posterior import Posterior
from .._record import Record, is_array, require
from .._selection.context import FoundPairs
from .._selection.settings import Settings
from .._uncertainty.examine import Between
from .._uncertainty.term_refit import MarginShares, TermRefit
from .._uncertainty.uncertainty import PredictionCovariance, Uncertainty
from ..errors import VardError
from .design_records import DESIGN_RECORDS


class _FamilyRecord(Record):
    """A family by its name, with its link written flat. `own` has any further fields, in pairs."""

    def fields_of(self, value: Any) -> dict[str, Any]:
        if SAVED_FAMILIES.get(value.name) is not type(value):
            raise VardError(
                f"A model of the family {value.name!r} cannot be saved: the family is not one of "
                "vardgam's own, and a file holds no code."
            )
        fields = (
            value.name,
            value.link.name,
            value.shape,
            value.free_shape,
            value.link.power,
            value.scale,
            [(each.name, getattr(value, each.name)) for each in fields_of(value)[4:]],
        )
        return dict(zip(self.attributes, fields, strict=True))

    def build(self, fields: dict[str, Any]) -> Family:
        link = Link(fields["link"], fields["link_power"])
        return SAVED_FAMILIES[fields["name"]](
            link, fields["shape"], fields["free_shape"], fields["scale"], **dict(fields["own"])
        ).restored()


class _SparseRecord(Record):
    """A matrix by rows, no wider than it is high."""

    def fields_of(self, value: Any) -> dict[str, Any]:
        pointer, columns = value.indptr.astype(np.int64), value.indices.astype(np.int64)
        fields = value.shape[1], pointer, columns, value.data
        return dict(zip(self.attributes, fields, strict=True))

    def build(self, fields: dict[str, Any]) -> sparse.csr_matrix:
        width, pointer, columns, values = (fields[name] for name in self.attributes)
        require(type(width) is int and 0 <= width < len(pointer), "a matrix")
        require(pointer.dtype == columns.dtype == np.int64, "a matrix")
        require(pointer.ndim == columns.ndim == 1 and is_array(values, len(columns)), "a matrix")
        require(pointer[0] == 0 and pointer[-1] == len(values), "a matrix")
        require((pointer[1:] >= pointer[:-1]).all(), "a matrix")
        require(((columns >= 0) & (columns < width)).all(), "a matrix")
        return sparse.csr_matrix((values, columns, pointer), (len(pointer) - 1, width))


RECORDS: dict[str, Record] = {
    "model": Record(
        FittedModel,
        "formula design estimate settings seed nobs missing_rows weighted weight_unit binary "
        "clusters effect_sd path_alpha path_sd notes version sample observed basis_checks "
        "uncertainty ar1 dependence pairs dispersion crossed absorbed",
    ),
    "parts": Record(Composite, "kind formula labels parts state observed llf converged notes"),
    "absorbed": Record(AbsorbedEffects, "effects df deviance regression precision root null"),
    "dispersion": Record(Dispersion, "model weight"),
    "pairs": Record(FoundPairs, "candidates terms doubtful chance"),
    "ar1": Record(Ar1, "rho estimated groups series", estimated="is_estimated"),
    "series": Record(Series, "previous steps"),
    "settings": Record(
        Settings,
        "alpha rule posterior error_rate max_sweeps inference select cov_type use_t random_folds "
        "maxlags weighting design_effect",
    ),
    "variable": Record(Variable, "expression name kind source low high levels origin zone"),
    "expression": Record(Expression, "text node"),
    **DESIGN_RECORDS,
    "estimate": Record(
        Estimate, "alpha selected posterior likelihood goodness curve converged inclusion"
    ),
    "posterior": Record(
        Posterior, "coef edf variance correlations columns factor local noise converged"
    ),
    "uncertainty": Record(
        Uncertainty, "tests df terms between spread widens_means", spread="prediction"
    ),
    "opened": Record(TermRefit, "shift covariance with_intercept margins"),
    "margins": Record(MarginShares, "columns shares"),
    "between": Record(Between, "shift columns covariance"),
    "spread": Record(PredictionCovariance, "columns factor local shift"),
    "sparse": _SparseRecord(sparse.csr_matrix, "width pointer columns values"),
    "likelihood": Record(Likelihood, "family typical origin ceiling"),
    "family": _FamilyRecord(Family, "name link shape free_shape link_power scale own"),
    "goodness": Record(
        Goodness, "deviance null_deviance pearson scale llf marginal_llf marginal_df"
    ),
    "cv": Record(Curve, "alpha mean sd folds"),
    "sample": Record(EncodedRows, "values y weight offset fold splits cluster crossed time lags"),
    "observed": Record(Observed, "y linear weight labels counts"),
    "basis_check": Record(BasisCheck, "label gain p flagged"),
}
