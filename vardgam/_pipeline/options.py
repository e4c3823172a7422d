"""The options of a fit, checked and sorted by the layer that they are for."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import _limits
from .._data.expression import Expression
from .._engine.selection import Settings
from .._engine.tuning import RULES
from .._formula.parse import expression_of
from .._formula.syntax import Scope
from ..errors import VardError, _choice, _listing, _share, _suggest, _whole
from .prepare import DataOptions

_MOST_ALPHAS = 1_000
# Options of other packages.
_ELSEWHERE = {
    "exposure": ' Write offset="log(exposure)".',
    "freq_weights": " Repeat each row that often: data.loc[data.index.repeat(counts)].",
    "random_state": " Did you mean 'seed'?",
    "cv": " Did you mean 'folds'?",
}


@dataclass(frozen=True, eq=False)
class Options:
    """As the caller gave them. `gam` documents each."""

    alpha: Any = "cv"
    rule: Any = "0.15se"
    folds: Any = 10
    seed: Any = 0
    posterior: Any = "joint"
    error_rate: Any = 0.05
    keep: Any = None
    family: Any = "gaussian"
    weights: Any = None
    offset: Any = None
    missing: Any = "drop"
    n_jobs: Any = None
    progress: Any = None
    groups: Any = None
    max_iter: Any = 10_000
    functions: Any = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        known = [field.name for field in fields(cls)]
        for name in given:
            if name not in known:
                hint = _ELSEWHERE.get(name) or _suggest(name, known)
                raise VardError(
                    f"There is no option {name!r}.{hint} The options are {', '.join(known)}."
                )
        return cls(**given)

    def settings(self) -> Settings:
        return Settings(
            _alpha(self.alpha),
            _choice("rule", self.rule, RULES),
            _choice("posterior", self.posterior, ("joint", "meanfield")),
            _share("error_rate", self.error_rate),
            _whole("max_iter", self.max_iter, 1),
        )

    def data_options(self, scope: Scope, cross_validates: bool) -> tuple[DataOptions, set[str]]:
        """The options that bear on the data, and the columns that they use."""
        weights, offset, folds, groups = (
            _named(name, getattr(self, name), scope)
            for name in ("weights", "offset", "folds", "groups")
        )
        named = [each for each in (weights, offset, folds, groups) if isinstance(each, Expression)]
        count, labels, splitter = 0, None, None
        if folds is None or isinstance(folds, numbers.Number):
            count = _whole("folds", folds, 2, _limits.FOLDS)
        elif _is_splitter(folds):
            labels, splitter = groups, folds
        else:
            labels = folds
        if groups is not None and not hasattr(splitter, "split"):
            raise VardError("groups= is for a splitter, as in folds=GroupKFold(5), groups='site'.")
        if not cross_validates:
            count, labels, splitter = 0, None, None
        missing = _choice("missing", self.missing, ("drop", "raise"))
        seed = _whole("seed", self.seed, 0)
        data_options = DataOptions(
            weights, offset, labels, splitter, count, seed, _keep(self.keep), missing
        )
        return data_options, {column for each in named for column in each.columns}


def _named(option: str, value: Any, scope: Scope) -> Any:
    try:
        return expression_of(value, scope) if isinstance(value, str) else value
    except VardError as error:
        raise VardError(f"{option}={value!r}: {error}") from None


def _is_splitter(folds: Any) -> bool:
    if isinstance(folds, Iterator) or callable(getattr(folds, "split", None)):
        return True
    return isinstance(folds, Sequence) and len(folds) > 0 and isinstance(folds[0], tuple | list)


def _keep(keep: Any) -> tuple[str, ...]:
    if keep is None:
        return ()
    labels = tuple(keep) if np.iterable(keep) and not isinstance(keep, str) else (keep,)
    if not all(isinstance(each, str) for each in labels):
        raise VardError(f"keep must be a term's label, or a list of them; got {_listing([keep])}.")
    return labels


def _alpha(alpha: Any) -> str | float | tuple[float, ...]:
    if isinstance(alpha, str) and alpha in ("cv", "calibrated"):
        return str(alpha)
    try:
        values = np.asarray(alpha)
    except ValueError:
        values = np.empty(0)
    usable = values.dtype.kind in "iuf" and values.ndim <= 1 and 0 < values.size <= _MOST_ALPHAS
    if not (usable and ((values > 0) & np.isfinite(values)).all()):
        hint = _suggest(alpha, ("cv", "calibrated")) if isinstance(alpha, str) else ""
        raise VardError(
            'alpha must be "cv", "calibrated", a positive number, or a sequence of up to '
            f"{_MOST_ALPHAS:,} of them; got {_listing([alpha])}.{hint}"
        )
    return tuple(np.unique(values).astype(float).tolist()) if values.ndim else float(values)
