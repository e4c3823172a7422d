"""The file format, record by record. docs/file-format.md says what the fields mean.

A change to a name or to a field list here needs a new version, and a step in `migrations`.
"""

from __future__ import annotations

from .._data.expression import Expression
from .._data.reading import EncodedRows
from .._data.variable import Variable
from .._engine.likelihood import Likelihood
from .._engine.tuning import Curve
from .._families.family import Family
from .._fitted.model import BasisCheck, FittedModel, Observed
from .._inference.estimate import Estimate, Settings
from .._inference.goodness import Goodness
from .._inference.posterior import Posterior
from .._record import Record
from .design_records import DESIGN_RECORDS

RECORDS: dict[str, Record] = {
    "model": Record(
        FittedModel,
        "formula design estimate settings seed nobs missing_rows weighted weight_unit binary "
        "effect_sd path_alpha path_sd notes version sample observed basis_checks",
    ),
    "settings": Record(Settings, "alpha rule posterior error_rate max_sweeps"),
    "variable": Record(Variable, "expression name kind source low high levels origin zone"),
    "expression": Record(Expression, "text node"),
    **DESIGN_RECORDS,
    "estimate": Record(Estimate, "alpha selected posterior likelihood goodness curve converged"),
    "posterior": Record(Posterior, "coef edf variance columns factor diagonal noise converged"),
    "likelihood": Record(Likelihood, "family typical origin"),
    "family": Record(Family, "name link shape free_shape link_power"),
    "goodness": Record(Goodness, "deviance null_deviance pearson scale llf"),
    "cv": Record(Curve, "alpha mean sd folds"),
    "sample": Record(EncodedRows, "values y weight offset fold splits"),
    "observed": Record(Observed, "y linear weight labels"),
    "basis_check": Record(BasisCheck, "label gain p flagged"),
}
