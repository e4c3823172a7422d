"""The options of a fit, checked and sorted by the layer that they are for."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .. import _limits
from .._data.expression import Expression
from .._engine.tuning import RULES
from .._formula.elsewhere import FIT_OPTIONS
from .._formula.parse import expression_of
from .._formula.syntax import Scope
from .._selection.settings import Settings
from ..errors import VardError, _choice, _listing, _share, _suggest, _whole
from .group_names import one_way, ways_of
from .read import DataOptions

COV_TYPES = ("auto", "nonrobust", "HC1", "HC3", "HAC", "cluster")
_MOST_ALPHAS, _MOST_LAGS = 1_000, 1_000_000
_AUTOMATIC_PAIRS, _MOST_PAIRS = 20, 200


@dataclass(frozen=True, eq=False)
class Options:
    """As the caller gave them. `gam` documents each."""

    alpha: Any = "cv"
    rule: Any = "auto"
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
    inference: Any = "unconditional"
    select: Any = True
    cov_type: Any = "auto"
    cov_kwds: Any = None
    ar1: Any = None
    interactions: Any = None
    dispersion: Any = None
    time: Any = None
    freq_weights: Any = None
    sampling_weights: Any = None
    link: Any = None
    subset: Any = None
    ties: Any = None
    quantile: Any = None
    hurdle: Any = None
    inflation: Any = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        known = [field.name for field in fields(cls)]
        for name in given:
            if name not in known:
                hint = FIT_OPTIONS.get(name) or _suggest(name, known)
                raise VardError(
                    f"There is no option {name!r}.{hint} The options are {', '.join(known)}."
                )
        return cls(**given)

    def for_quantile(self) -> Options:
        """The options as a quantile fit needs them.

        Its errors rest on each row's density, which takes a sandwich. Its weights multiply the loss
        and say nothing of the noise, as sampling weights do.
        """
        options = self
        if isinstance(self.cov_type, str) and self.cov_type == "auto":
            options = replace(options, cov_type="HC1")
        if self.sampling_weights is None and self.weights is not None:
            options = replace(options, weights=None, sampling_weights=self.weights)
        return options

    def settings(self) -> Settings:
        alpha = _alpha(self.alpha)
        posterior = _choice("posterior", self.posterior, ("joint", "meanfield", "averaged"))
        inference = _choice("inference", self.inference, ("unconditional", "conditional"))
        cov_type = _choice("cov_type", self.cov_type, COV_TYPES)
        select = _flag("select", self.select)
        use_t = self._cov_kwds().get("use_t")
        weighting = "freq_weights" * (self.freq_weights is not None)
        if self.sampling_weights is not None:
            weighting, cov_type = "sampling_weights", "HC3" if cov_type == "auto" else cov_type
        shuffles = getattr(self.folds, "shuffle", False) or "Shuffle" in type(self.folds).__name__
        return Settings(
            alpha,
            _choice("rule", self.rule, RULES),
            posterior,
            _share("error_rate", self.error_rate),
            _whole("max_iter", self.max_iter, 1),
            inference="conditional" if posterior == "meanfield" else inference,
            select=select,
            cov_type=cov_type,
            use_t=None if use_t is None else _flag("use_t", use_t),
            random_folds=isinstance(self.folds, numbers.Number)
            or (shuffles is True and self.groups is None),
            maxlags=self._maxlags() or 0,
            weighting=weighting,
        )

    def _cov_kwds(self) -> Mapping[str, Any]:
        given = {} if self.cov_kwds is None else self.cov_kwds
        example = 'cov_type="cluster", cov_kwds={"groups": "site"}'
        if not isinstance(given, Mapping):
            raise VardError(f"cov_kwds must be a dict, as in {example}.")
        if unknown := [name for name in given if name not in ("groups", "maxlags", "use_t")]:
            raise VardError(
                f"cov_kwds takes 'groups', 'maxlags' and 'use_t'; got {_listing(unknown)}."
            )
        if self.cov_type == "HAC" and given.get("groups") is not None:
            raise VardError('With cov_type="HAC", name the series with the option groups= itself.')
        if (given.get("maxlags") is None) == (self.cov_type == "HAC"):
            raise VardError(
                'HAC needs both options, as in cov_type="HAC", cov_kwds={"maxlags": 4}.'
            )
        if (given.get("groups") is None) == (self.cov_type == "cluster"):
            raise VardError(f"Clusters need both options, as in {example}.")
        return given

    def _maxlags(self) -> int | None:
        given = self._cov_kwds().get("maxlags")
        return None if given is None else _whole("maxlags", given, 0, _MOST_LAGS)

    def data_options(self, scope: Scope, cross_validates: bool) -> tuple[DataOptions, set[str]]:
        """The options that bear on the data, and the columns that they use."""
        weights, sampling, counts, offset, time = (
            _named(name, getattr(self, name), scope)
            for name in ("weights", "sampling_weights", "freq_weights", "offset", "time")
        )
        folds, groups = self.folds, ways_of("groups", self.groups, scope)
        if not (isinstance(folds, numbers.Number) or _is_splitter(folds)):
            folds = one_way("folds", ways_of("folds", folds, scope))
        clusters = ways_of("cov_kwds['groups']", self._cov_kwds().get("groups"), scope)
        if len(clusters) > 2:
            raise VardError(
                f"Clusters can have one way or two; cov_kwds['groups'] has {len(clusters)}. "
                'For the cells of several columns, write "a:b".'
            )
        given = weights, sampling, counts, offset, time, folds, *groups, *clusters
        named = [each for each in given if isinstance(each, Expression)]
        count, labels, splitter = 0, None, None
        if folds is None or isinstance(folds, numbers.Number):
            count = _whole("folds", folds, 2, _limits.FOLDS)
        elif _is_splitter(folds):
            labels, splitter = one_way("groups", groups) if hasattr(folds, "split") else None, folds
        else:
            labels = folds
        if self.subset is not None and splitter is not None and not hasattr(splitter, "split"):
            raise VardError(
                "With subset=, positions in folds could count all rows or the chosen ones. "
                "Give a label for each row, or take the subset of the data first."
            )
        ar1, maxlags = _ar1(self.ar1), self._maxlags()
        in_series = ar1 is not None or maxlags is not None
        if time is not None and not in_series:
            raise VardError('time= is for ar1, or for cov_type="HAC". Pass one of those too.')
        if groups and not in_series and not hasattr(splitter, "split"):
            raise VardError(
                "groups= is for ar1 or HAC, or for a splitter as in folds=GroupKFold(5), "
                "groups='site'. "
                'For clustered errors, pass cov_type="cluster", cov_kwds={"groups": "site"}.'
            )
        if not cross_validates:
            count, labels, splitter = 0, None, None
        missing = _choice("missing", self.missing, ("drop", "raise", "indicator"))
        seed = _whole("seed", self.seed, 0)
        data_options = DataOptions(
            weights if sampling is None else sampling,
            offset,
            labels,
            clusters,
            splitter,
            count,
            seed,
            _keep(self.keep),
            bool(self.select),
            missing,
            ar1,
            groups,
            _interactions(self.interactions),
            time=time,
            maxlags=maxlags,
            counts=counts,
            is_survey=sampling is not None,
        )
        return data_options, {column for each in named for column in each.columns}


def _named(option: str, value: Any, scope: Scope) -> Any:
    try:
        return expression_of(value, scope) if isinstance(value, str) else value
    except VardError as error:
        raise VardError(f"{option}={value!r}: {error}") from None


def _flag(option: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise VardError(f"{option} must be True or False; got {_listing([value])}.")
    return bool(value)


def _ar1(given: Any) -> float | None:
    if given is None or isinstance(given, bool | np.bool_):
        return True if given else None
    if not (isinstance(given, numbers.Real) and -1 < float(given) < 1):
        raise VardError(
            f"ar1 must be True, or a correlation between -1 and 1; got {_listing([given])}."
        )
    return float(given)


def _interactions(given: Any) -> int:
    if given is None or (isinstance(given, str) and given == "auto"):
        return _AUTOMATIC_PAIRS if given else 0
    is_count = isinstance(given, numbers.Integral) and not isinstance(given, bool)
    if not (is_count and 0 <= given <= _MOST_PAIRS):
        raise VardError(
            f'interactions must be "auto", or the most pairs to add, up to {_MOST_PAIRS}; got '
            f"{_listing([given])}. A pair of your own goes in the formula, as in ti(a, b)."
        )
    return int(given)


def _is_splitter(folds: Any) -> bool:
    if isinstance(folds, str):
        return False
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
        too_long = isinstance(alpha, Sequence) and len(alpha) > _MOST_ALPHAS
        values = np.empty(0) if too_long else np.asarray(alpha)
    except (ValueError, OverflowError):
        values = np.empty(0)
    usable = values.dtype.kind in "iuf" and values.ndim <= 1 and 0 < values.size <= _MOST_ALPHAS
    if not (usable and ((values > 0) & np.isfinite(values)).all()):
        hint = _suggest(alpha, ("cv", "calibrated")) if isinstance(alpha, str) else ""
        raise VardError(
            'alpha must be "cv", "calibrated", a positive number, or a sequence of up to '
            f"{_MOST_ALPHAS:,} of them; got {_listing([alpha])}.{hint}"
        )
    return tuple(np.unique(values).astype(float).tolist()) if values.ndim else float(values)
