"""What users of mgcv and statsmodels ask of results, and our spelling or that we lack it."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from ..errors import VardError, _listing

_Class = TypeVar("_Class", bound=type)

_NEW_ROWS = "Pass the rows first, or as new=."
_INTERVALS = "get_prediction(new).summary_frame() has standard errors and intervals."
_ARGUMENTS = {
    "type": 'Write which="mean" for type="response", which="linear" for "link", and '
    'predict(which="terms") for "terms".',
    "linear": 'Write which="linear".',
    "exog": _NEW_ROWS,
    "newdata": _NEW_ROWS,
    "data": _NEW_ROWS,
    "se": _INTERVALS,
    "se_fit": _INTERVALS,
    "se.fit": _INTERVALS,
    "interval": _INTERVALS,
    "exposure": 'Give its logarithm as the offset, such as offset="log(years)".',
    "re_form": "Write population=True, or name the random effects in exclude=.",
    "transform": "The formula's transformations are always applied.",
}
_PREDICTIONS = ("predict", "get_prediction", "sample", "contrast")

_INFLUENCE = (
    "vardgam has no leverages or Cook's distances for single rows. The summary names rows that "
    "dominate a fit, and plot_diagnostics() draws the residuals."
)
_TESTS = "term_tests() tests each term, wald_test() several together, and t_test() coefficients."
_MEMBERS = {
    "get_influence": _INFLUENCE,
    "get_hat_matrix_diag": _INFLUENCE,
    "hat_matrix_diag": _INFLUENCE,
    "outlier_test": _INFLUENCE,
    "get_robustcov_results": "Fit again with cov_type=.",
    "get_margeff": "Use marginal_effects().",
    "anova": f"{_TESTS} vardgam.compare() compares models.",
    "f_test": _TESTS,
    "test_significance": _TESTS,
    "wald_test_terms": _TESTS,
    "partial_values": "Use partial_effect(label).",
    "summary2": "Use summary().",
    "edf": 'Use term_table()["edf"], or df_model.',
    "coef": "Use params.",
    "fe_params": "Use params.",
    "cov_re": "Use variance_components().",
    "ranef": "Use random_effects.",
    "residuals": "Use resid, resid_pearson or resid_deviance.",
}


class _NoSuchArgument(VardError, TypeError):
    """It is a `TypeError` too, as for any Python function."""


class NoSuchMember(VardError, AttributeError):
    """It is an `AttributeError` too, so that `hasattr` works."""


def missing_member(results: object, name: str) -> Any:
    """For `__getattr__`. Any other name raises Python's own error, or that of its property."""
    if name not in _MEMBERS:
        return object.__getattribute__(results, name)
    error = NoSuchMember(f"The results have no {name}. {_MEMBERS[name]}")
    error.name = None  # or the traceback would add the name that is nearest in spelling
    raise error


def explains_arguments(cls: _Class) -> _Class:
    """Make each public method answer an unknown keyword with our spelling, or with its own."""
    for name, member in list(vars(cls).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(cls, name, _explaining(member))
    return cls


def _explaining(method: Callable[..., Any]) -> Callable[..., Any]:
    parameters = inspect.signature(method).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return method
    name, known = method.__name__, list(parameters)[1:]
    advice = _ARGUMENTS if name in _PREDICTIONS else {}

    @functools.wraps(method)
    def checked(self: Any, /, *arguments: Any, **keywords: Any) -> Any:
        for keyword in keywords:
            if keyword not in known:
                takes = f"It takes {_listing(known, 12) or 'none'}."
                raise _NoSuchArgument(
                    f"{name}() has no argument {keyword!r}. {advice.get(keyword, takes)}"
                )
        return method(self, *arguments, **keywords)

    return checked
