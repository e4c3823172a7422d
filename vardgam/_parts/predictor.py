"""Predictions, contrasts and draws of any model with several predictors, by the delta method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._data.expression import Functions
from .._families.family import Family
from .._families.gaussian import Gaussian
from .._fitted import prediction
from .._fitted.contrasts import is_undetermined, paired
from .._fitted.draws import SourceDraws
from .._fitted.model import FittedModel
from .._fitted.newdata import NewRows, read_new
from .._fitted.ratios import exponentiated
from .._linalg.compiled import Flags, Floats
from ..errors import VardError
from .model import PartsModel

# The same rows, as each part encodes them.
PartRows = Sequence[NewRows]

_MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Predictor:
    """The outputs `which` of a model, whose `parts` may have terms excluded."""

    model: PartsModel
    labels: tuple[Any, ...]
    parts: tuple[FittedModel, ...]
    functions: Functions
    which: str

    @property
    def outputs(self) -> pd.Index | None:
        if self.which == "linear":
            return pd.Index(self.labels, name="part")
        return self.model.outputs(self.which)

    @property
    def interval_family(self) -> Family:
        return Gaussian() if self.which == "linear" else self.model.interval_family(self.which)

    def without_rows(self) -> Predictor:
        return replace(self, parts=tuple(each.without_rows() for each in self.parts))

    def read(self, data: Any, offset: Any, weights: Any = None, errors: bool = False) -> PartRows:
        """The rows that all parts can predict. `offset` is for the parts that were given one."""
        takes = [each.design.given_offset is not None for each in self.parts]
        rows = [
            read_new(
                part,
                self.functions,
                data,
                with_offset=self.which != "terms",
                with_dropped=errors and part.settings.is_unconditional,
                offset=offset if own or not any(takes) else None,
                weights=weights,
                ranges=self.model.ranges(at, self.parts),
            )
            for at, (part, own) in enumerate(zip(self.parts, takes, strict=True))
        ]
        masks = [each.mask for each in rows if each.mask is not None]
        if not masks:
            return rows
        return [_only(each, reduce(np.logical_and, masks)) for each in rows]

    def linear(self, rows: PartRows) -> Floats:
        return np.column_stack([p.linear(r.part) for p, r in zip(self.parts, rows, strict=True)])

    def values(self, linear: Floats) -> Floats:
        return linear if self.which == "linear" else self.model.combine(linear, self.which)

    def gradient(self, linear: Floats) -> Floats:
        if self.which != "linear":
            return self.model.gradient(linear, self.which)
        count = len(self.parts)
        return np.broadcast_to(np.eye(count), (len(linear), count, count))

    def wide(self, values: Floats, index: pd.Index) -> Any:
        """A series for one output, or else a frame with a column for each."""
        if self.outputs is None:
            return pd.Series(values[:, 0], index, copy=True)
        return pd.DataFrame(values, index, self.outputs.rename(None), copy=True)

    def _long(self, values: Floats, index: pd.Index, columns: list[str]) -> pd.DataFrame:
        """A table of `values` (rows, outputs, columns), in which each output has its own row."""
        if (outputs := self.outputs) is not None:
            names = [index.name, outputs.name]
            index = pd.MultiIndex.from_product([index.to_flat_index(), outputs], names=names)
        return pd.DataFrame(values.reshape(-1, len(columns)), index, columns)

    def predict(self, rows: PartRows) -> Any:
        if self.which != "terms":
            return self.wide(rows[0].spread(self.values(self.linear(rows))), rows[0].index)
        frames = list(map(partial(prediction.predict, which="terms"), self.parts, rows))
        constants = [each.attrs.pop("constant") for each in frames]
        whole = pd.concat(frames, axis=1, keys=self.labels, names=["part", "term"])
        whole.attrs["constant"] = dict(zip(self.labels, constants, strict=True))
        return whole

    def uncertain(self, rows: PartRows) -> pd.DataFrame:
        """Like `prediction.uncertain`, on the link of the `interval_family`."""
        for part in self.parts:
            part.warn_of_absorbed_errors()
        linear, joint = self.linear(rows), _JointRows(self, [rows], for_means=True)
        value, gradient, family = self.values(linear), self.gradient(linear), self.interval_family
        if not family.link.is_identity:
            value = np.clip(value, 1e-300, family.bounds[1] - 1e-16)
        figures = np.zeros((*value.shape, 4))
        figures[..., 0] = family.linear(value)
        slope = family.slope(figures[..., 0]) + 0 * value
        for run, weights in joint.weights(rows):
            for at in range(value.shape[1]):
                by_part = gradient[run, at] / slope[run, at, None].clip(1e-300)
                errors = joint.errors.of(_combined(weights, by_part))
                figures[run, at, 1], figures[run, at, 2] = errors.variance, errors.df
        columns = ["linear", "variance", "df", "noise"]
        return self._long(rows[0].spread(figures), rows[0].index, columns)

    def contrast(
        self,
        a: PartRows,
        b: PartRows,
        average: bool,
        level: float,
        ratio: bool = False,
        weight: Floats | None = None,
    ) -> pd.DataFrame:
        a, b = zip(*map(paired, a, b), strict=True)
        count = len(a[0].part)
        weight = np.ones(count) if weight is None else weight[a[0].mask].ravel()
        if average and not weight.any():
            raise VardError("No row is complete in both frames, so there is nothing to average.")
        joint, first, second = _JointRows(self, [a, b]), self.linear(a), self.linear(b)
        share = weight / weight.sum() if average else weight
        means = [self.values(each) for each in (first, second)]
        means = [(share @ each)[None] if average else each for each in means]
        slopes = [share[:, None, None] * self.gradient(each) for each in (first, second)]
        if ratio:
            if self.which == "linear" or not (np.array(means) > 0).all():
                raise VardError("A ratio needs means or chances above 0, and these are not.")
            slopes = [slope / mean[..., None] for slope, mean in zip(slopes, means, strict=True)]
            means = list(np.log(means))
        difference, outputs = means[0] - means[1], means[0].shape[1]
        gradients: Iterator[tuple[slice, int, Any]] = (
            (run, at, _combined(left, slopes[0][run, at]) - _combined(right, slopes[1][run, at]))
            for (run, left), (_, right) in zip(joint.weights(a), joint.weights(b), strict=True)
            for at in range(outputs)
        )
        undetermined = np.column_stack(list(map(is_undetermined, self.parts, a, b)))
        unknown = (undetermined[:, None] & (slopes[0] != 0)).any(axis=2)
        if average:
            totals: list[Any] = [0.0] * outputs
            for _, at, gradient in gradients:
                totals[at] += np.asarray(gradient.sum(axis=0))
            unknown = unknown.any(axis=0)[None]
            gradients = ((slice(1), at, total) for at, total in enumerate(totals))
        figures = np.empty((*difference.shape, 6))
        for run, at, gradient in gradients:
            # An exact 0 comes from dropped terms, and is no evidence against them.
            own = difference[run, at]
            figures[run, at] = joint.errors.of(gradient).figures(own, own != 0, level)
        figures = figures[..., [0, 1, 4, 5, 3]]
        figures[unknown, 1:] = np.inf, -np.inf, np.inf, np.nan
        columns = ["estimate", "se", "lower", "upper", "p_value"]
        if average:
            table = self._long(figures, pd.Index(["average"]), columns)
        else:
            table = self._long(a[0].spread(figures), a[0].index, columns)
        return exponentiated(table, "estimate") if ratio else table

    def sample(self, rows: PartRows, draws: int, seed: int) -> Floats:
        """As (rows, draws), or (rows, outputs, draws) for several outputs."""
        joint, linear = _JointRows(self, [rows]), self.linear(rows)
        mixed = [float(each.term_df.min()) for each in self.parts if each.is_mixed]
        held = len(rows[0].index) * (2 * len(self.parts) + 1)
        sources = SourceDraws(joint.errors, min(mixed, default=math.inf), draws, seed, held)
        drawn = np.repeat(linear[:, None], draws, axis=1)
        for run, weights in joint.weights(rows):
            for at, alone in enumerate(np.eye(len(self.parts))):
                picked = _combined(weights, np.tile(alone, (weights[0].shape[0], 1)))
                drawn[run, :, at] += sources.of(joint.errors.of(picked))
        flat, weight = drawn.reshape(-1, len(self.parts)), rows[0].part.weight
        if self.which == "response":
            weight = None if weight is None else weight.repeat(draws)
            responses = self.model.draw(sources.for_noise, flat, weight)
            return rows[0].spread(responses.reshape(len(linear), draws))
        values = self.values(flat)
        values = values.reshape(len(linear), draws, values.shape[1]).transpose(0, 2, 1)
        return rows[0].spread(values[:, 0] if self.outputs is None else values)


class _JointRows:
    """`RowErrors` for all parts: `errors.of` the parts' `weights`, side by side."""

    def __init__(
        self, predictor: Predictor, frames: Sequence[PartRows], for_means: bool = False
    ) -> None:
        model, which = predictor.model, predictor.which
        make = model.row_errors if which == "linear" else partial(model.output_errors, which=which)
        self._each = [
            make(at, part, [rows[at] for rows in frames], for_means)
            for at, part in enumerate(predictor.parts)
        ]
        self.errors = model.errors(predictor.parts, self._each, for_means)

    def weights(self, rows: PartRows) -> Iterator[tuple[slice, list[sparse.csr_matrix]]]:
        count, shape = len(rows[0].part), self.errors.loadings.shared.shape
        step = max(_MOST_CELLS // sum(shape), 1)
        for top in range(0, count, step):
            run = slice(top, min(top + step, count))
            pieces = (e.weights(_run_of(r, run)) for e, r in zip(self._each, rows, strict=True))
            yield run, [sparse.vstack([matrix for _, matrix in each], "csr") for each in pieces]


def _combined(weights: Sequence[sparse.csr_matrix], by_part: Floats) -> sparse.csr_matrix:
    """The weights of a sum of the parts' linear predictors, each row with its own factors."""
    return sparse.hstack([sparse.diags(by_part[:, at]) @ w for at, w in enumerate(weights)], "csr")


def _run_of(rows: NewRows, run: Any) -> NewRows:
    unknown = {variable: lacking[run] for variable, lacking in rows.unknown.items()}
    return replace(rows, part=rows.part.take(run), unknown=unknown)


def _only(rows: NewRows, mask: Flags) -> NewRows:
    at = np.flatnonzero(mask if rows.mask is None else mask[rows.mask])
    return replace(_run_of(rows, at), mask=mask)
