"""Several quantiles, each fitted on its own and then put in order in every row.

Sorting never takes them further from the true ones (Chernozhukov and others, 2010).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._engine.workers import Workers
from .._fitted.model import FittedModel
from .._linalg.compiled import Floats
from .._pipeline.call import GamCall, Request
from .._pipeline.options import Options
from .._record import require
from ..errors import VardError, _listing, _share
from .model import PartsFit, PartsModel

_MOST_LEVELS = 99


@dataclass(frozen=True, eq=False)
class Quantiles(PartsModel):
    """Several quantiles of one response, with a part for each of the ascending `levels`."""

    levels: tuple[float, ...]

    name, title = "quantiles", "Quantiles"

    @classmethod
    def recognises(cls, options: Options) -> bool:
        return np.iterable(options.quantile) and not isinstance(options.quantile, str | bytes)

    @classmethod
    def check(cls, call: GamCall) -> Request:
        return call.with_options(quantile=_levels(call)[-1]).request()

    @classmethod
    def fit(cls, call: GamCall, workers: Workers) -> PartsFit:
        levels, parts, warnings = _levels(call), {}, dict[str, list[float]]()
        if isinstance(folds := call.options.get("folds"), Iterator):
            call = call.with_options(folds=list(folds))
        for level in levels:
            parts[level], own = call.with_options(quantile=level).request().fit(workers)
            for message in own:
                warnings.setdefault(message, []).append(level)
        rows = [rows for each in parts.values() if (rows := each._fitted.observed) is not None]
        linear = np.column_stack([each.linear for each in rows])
        crossed = np.mean((np.diff(linear, axis=1) < 0).any(axis=1))
        note = (
            f"The parts' own fits cross in {crossed:.1%} of the rows. predict() puts them in order."
        )
        return PartsFit(
            cls(levels),
            parts,
            rows[0]._replace(linear=linear),
            math.nan,
            [
                message if len(at) == len(levels) else f"At quantile {_listing(at)}: {message}"
                for message, at in warnings.items()
            ],
            [note] * bool(crossed),
        )

    def verify(self, parts: Sequence[FittedModel]) -> None:
        require(list(self.levels) == sorted(set(self.levels)), "the levels")
        require([each.family.share for each in parts] == list(self.levels), "the levels")

    def combine(self, linear: Floats, which: str) -> Floats:
        return np.sort(linear, axis=1)

    def gradient(self, linear: Floats, which: str) -> Floats:
        return np.eye(len(self.levels))[np.argsort(linear, axis=1)]

    def outputs(self, which: str) -> pd.Index:
        return pd.Index(self.levels, name="quantile")

    def heading(self, label: Any) -> str:
        return f"Quantile {label:g}"


def _levels(call: GamCall) -> tuple[float, ...]:
    given = call.options["quantile"]
    if isinstance(given, Iterator):
        raise VardError("quantile must be a number, or a list of numbers; got an iterator.")
    levels = sorted(_share("quantile", each) for each in given)
    if not 0 < len(levels) <= _MOST_LEVELS or len(set(levels)) < len(levels):
        raise VardError(
            f"quantile must have 1 to {_MOST_LEVELS} levels, each of them once; "
            f"got {_listing(levels) or 'none'}."
        )
    return tuple(levels)
