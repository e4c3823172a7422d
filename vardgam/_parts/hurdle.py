"""Hurdle models (Mullahy, 1986): whether a count is above 0, and then how large it is.

The likelihood is a product of the two, so the parts are separate fits with independent errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._data.frames import is_dask
from .._data.reading import EncodedRows
from .._data.variable import Variable
from .._engine.workers import Workers
from .._families.binomial import Binomial
from .._families.family import Family
from .._families.poisson import Poisson
from .._families.truncated import TruncatedPoisson, truncated
from .._fitted.model import FittedModel, Observed
from .._fitted.newdata import NewRows
from .._fitted.row_errors import RowErrors
from .._formula.parse import parse
from .._linalg.compiled import Floats
from .._pipeline.call import GamCall, Request
from .._pipeline.coupled.alternation import rows_of
from .._pipeline.options import Options
from .._pipeline.refusals import refuse_clashes
from .._pipeline.some_rows import on_rows
from .._record import are_numbers, is_array, require
from .._report.wording import brief_list
from .._terms.kinds import read_call
from ..errors import VardError, _count
from .model import PartsFit, PartsModel
from .shape_errors import WithShape, shape_regression
from .zero_formula import read_both, requests_for

_FEWEST_POSITIVE = 3
# By chance a few zeros lie beyond all counts. This share of the rows is worth a note.
_MATERIAL_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Hurdle(PartsModel):
    """The parts are "zero", the log odds of a count above 0, and "count", the log of μ.

    `regression` and `shape_error` are those of `shape_regression`.
    """

    counts: TruncatedPoisson
    regression: Floats | None
    shape_error: float

    name, title = "hurdle", "Hurdle"
    # As statsmodels names them.
    kinds = "mean", "prob-zero", "mean-nonzero"

    @classmethod
    def recognises(cls, options: Options) -> bool:
        return options.hurdle is not None

    @classmethod
    def check(cls, call: GamCall) -> Request:
        return _requests(call)[0]

    @classmethod
    def fit(cls, call: GamCall, workers: Workers) -> PartsFit:
        for_counts, for_zeros = _requests(call)
        of_all, of_zeros = read_both(for_counts, for_zeros, workers, "hurdle")
        whole, family = rows_of(of_all.data), truncated(of_all.data.family)
        if (positive := int(np.sum(whole.y > 0))) < _FEWEST_POSITIVE:
            raise VardError(
                f"{of_all.data.blank.response.name} is above 0 in only {_count(positive, 'row')}; "
                f"the count part needs at least {_FEWEST_POSITIVE}."
            )
        of_counts = _in_part("count", on_rows, of_all, whole.y > 0, family, as_missing=False)
        zero, on_zeros = _in_part("zero", of_zeros.run)
        count, on_counts = _in_part("count", of_counts.run)
        parts = {
            "zero": for_zeros.results(zero, of_zeros.data),
            "count": for_counts.results(count, of_counts.data),
        }
        assert zero.observed is not None
        linear = np.column_stack([zero.observed.linear, count.linear(whole)])
        observed = zero.observed._replace(y=np.array(whole.y), linear=linear)
        model = cls(count.family, *shape_regression(count, rows_of(of_counts.data)))
        model._variables.extend(of_all.data.blank.variables)
        at, labels = observed.distinct, observed.labels[observed.distinct]
        rows = [NewRows(each.take(at), labels) for each in (rows_of(of_zeros.data), whole)]
        warnings = [each for each in on_zeros if each in on_counts]
        for label, own in (("zero", on_zeros), ("count", on_counts)):
            warnings += [f"In the {label} part: {each}" for each in own if each not in warnings]
        llf = float(rows_of(of_zeros.data).weights @ model.log_chances(observed))
        notes = [*_unseen(count, whole), *_extrapolated(count, whole)]
        return PartsFit(model, parts, observed, llf, warnings, notes, rows=rows)

    def verify(self, parts: Sequence[FittedModel]) -> None:
        require(len(parts) == 2 and parts[0].family == Binomial(), "the part for the zeros")
        require(
            self.counts == parts[1].family and hasattr(self.counts, "above"),
            "the part for the counts",
        )
        if self.regression is not None:
            require(is_array(self.regression, parts[1].design.groups.width), "the shape")
            require(self.counts.shape and are_numbers(self.shape_error), "the shape")

    @cached_property
    def _variables(self) -> list[Variable]:
        """The count part's, as all rows span them. A file has only those of the zero part."""
        return []

    def ranges(self, at: int, parts: Sequence[FittedModel]) -> Sequence[Variable]:
        of_all = {e.expression.text: e for e in (*parts[0].design.variables, *self._variables)}
        pairs = ((own, of_all.get(own.expression.text, own)) for own in parts[at].design.variables)
        return [wide if wide.kind == own.kind else own for own, wide in pairs]

    def output_errors(
        self, at: int, part: FittedModel, frames: Sequence[NewRows], for_means: bool, which: str
    ) -> RowErrors:
        if not at or self.regression is None:
            return self.row_errors(at, part, frames, for_means)
        return WithShape(part, frames, for_means, self.regression, self.shape_error)

    def _means(self, linear: Floats) -> tuple[Floats, Floats]:
        """The chance of a count above 0, and μ."""
        with np.errstate(over="ignore"):
            return special.expit(linear[:, 0]), np.exp(np.maximum(linear[:, 1], -700))

    def combine(self, linear: Floats, which: str) -> Floats:
        chance, mean = self._means(linear)
        if which == "prob-zero":
            return special.expit(-linear[:, :1])
        return (self.counts.expected(mean) * (chance if which == "mean" else 1.0))[:, None]

    def gradient(self, linear: Floats, which: str) -> Floats:
        chance, mean = self._means(linear)
        by_odds, none = chance * special.expit(-linear[:, 0]), np.zeros(len(linear))
        if which == "prob-zero":
            slopes = -by_odds, none
        elif which == "mean-nonzero":
            slopes = none, self.counts.expected_slope(mean)
        else:
            slopes = by_odds * self.counts.expected(mean), chance * self.counts.expected_slope(mean)
        return np.column_stack(slopes)[:, None]

    def interval_family(self, which: str) -> Family:
        return Binomial() if which == "prob-zero" else Poisson()

    def log_chances(self, observed: Observed) -> Floats:
        y, odds = observed.y, observed.linear[:, 0]
        size = self.counts.log_chances(np.maximum(y, 1), self._means(observed.linear)[1])
        return np.where(y > 0, special.log_expit(odds) + size, special.log_expit(-odds))

    def draw(self, rng: np.random.Generator, linear: Floats, weight: Floats | None) -> Floats:
        if weight is not None:
            raise VardError("In a hurdle model a weight does not change a row's law. Leave it out.")
        chance, mean = self._means(linear)
        return (rng.random(len(chance)) < chance) * self.counts.draw(rng, mean, np.ones(1))

    def variance(self, observed: Observed) -> Floats:
        chance, mean = self._means(observed.linear)
        within = self.counts.variance(mean) + (1 - chance) * self.counts.expected(mean) ** 2
        return (chance * within / (1.0 if observed.weight is None else observed.weight))[:, None]

    def cdf_bounds(self, observed: Observed) -> tuple[Floats, Floats]:
        (chance, mean), y = self._means(observed.linear), observed.y
        below = 1 - chance * self.counts.above(np.maximum(y - 1, 0), mean)
        return below * (y > 0), 1 - chance * self.counts.above(y, mean)

    def heading(self, label: Any) -> str:
        if label == "zero":
            return 'Part "zero": the log odds of a count above 0'
        return 'Part "count": the positive counts, by their log mean before truncation'

    def figures(self, parts: Sequence[FittedModel]) -> dict[str, float]:
        return {"Zeros": parts[0].nobs - parts[1].nobs}


def _unseen(count: FittedModel, rows: EncodedRows) -> list[str]:
    """A note on the levels of the count part's factors in which all counts are 0."""
    names = []
    for at in count.design.variables_of(count.design.terms):
        if (variable := count.design.variables[at]).kind == "level":
            lacking = np.setdiff1d(rows.values[at], rows.values[at][rows.y > 0])
            names += [f"{variable.expression.text}[{variable.levels[each]}]" for each in lacking]
    note = "With only zeros, and so without an effect of their own in the count part"
    return [f"{note}: {brief_list(names)}"] if names else []


def _extrapolated(count: FittedModel, rows: EncodedRows) -> list[str]:
    """A note on the count part's curves that must reach far beyond the rows with a count."""
    design, names = count.design, []
    curves = [t for t in count.used_terms if design.components[t.component].continues_straight]
    for at in design.variables_of(curves):
        variable = design.variables[at]
        beyond = 0 if variable.has_levels else variable.outside(rows.values[at])
        if beyond > _MATERIAL_SHARE * len(rows):
            names.append(f"{variable.expression.text} ({_count(beyond, 'row')})")
    note = "The count part is extrapolated where all counts are 0, at the ends of the range of"
    return [f"{note} {brief_list(names)}."] if names else []


def _in_part(label: str, task: Any, *arguments: Any, **keywords: Any) -> Any:
    try:
        return task(*arguments, **keywords)
    except VardError as error:
        raise VardError(f"In the {label} part: {error}") from None


def _requests(call: GamCall) -> tuple[Request, Request]:
    """Two requests: for all counts in the given family, and for whether they are above 0."""
    count, zero = requests_for(call, "hurdle")
    features = {
        "hurdle": True,
        "dask": is_dask(call.table.data),
        "absorbed": count.formula.absorbed or zero.formula.absorbed,
        "inflation": call.options.get("inflation") is not None,
    }
    refuse_clashes(count.settings, features)
    truncated(count.family)
    response = count.formula.response
    above = f"I({response.text} > 0)" if response.is_column else f"I(({response.text}) > 0)"
    flag = parse(f"{above} ~ 1", count.scope, read_call).response
    text = above + zero.formula.text.removeprefix(response.text)
    formula = replace(zero.formula, text=text, response=flag)
    return count, replace(zero, formula=formula, family=Binomial())
