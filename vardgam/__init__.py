"""Sparse additive models that tell zero, linear and nonlinear effects apart."""

from . import datasets
from ._comparison.table import compare
from ._load import load
from ._model import GAM, gam
from ._results.results import GAMResults
from ._results.survival import cumulative_incidence
from ._version import __version__
from .errors import VardError, VardWarning

__all__ = [
    "GAM",
    "GAMResults",
    "VardError",
    "VardWarning",
    "__version__",
    "compare",
    "cumulative_incidence",
    "datasets",
    "gam",
    "load",
]
