"""Hurdle models (Mullahy, 1986): whether a count is above 0, and then how large it is.

The likelihood is a product of the two, so the parts are separate fits with independent errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._data.expression import Expression
from .._data.frames import is_dask
from .._data.memory import MemoryStore
from .._data.reading import EncodedRows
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
from .._pipeline.call import Call, Request
from .._pipeline.fitting import Fitting
from .._pipeline.noise.variance import expressions_of
from .._pipeline.options import Options
from .._pipeline.refusals import refuse_clashes
from .._pipeline.some_rows import on_rows
from .._record import are_numbers, is_array, require
from .._report.wording import brief_list
from .._terms.kinds import read_call
from ..errors import VardError, _count, _listing
from .keeping import read_with_keep, without_keep
from .model import PartsFit, PartsModel
from .shape_errors import WithShape, shape_regression

_FEWEST_POSITIVE = 3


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
    def check(cls, call: Call) -> Request:
        return _requests(call)[1]

    @classmethod
    def fit(cls, call: Call, workers: Workers) -> PartsFit:
        requests = _requests(call)
        of_zeros, of_all = _read(requests, workers)
        whole, family = _store(of_all).part, truncated(of_all.data.family)
        of_counts = _in_part("count", on_rows, of_all, whole.y > 0, family, as_missing=False)
        zero, on_zeros = _in_part("zero", of_zeros.run)
        count, on_counts = _in_part("count", of_counts.run)
        parts = {
            "zero": requests[0].results(zero, of_zeros.data),
            "count": requests[1].results(count, of_counts.data),
        }
        assert zero.observed is not None
        linear = np.column_stack([zero.observed.linear, count.linear(whole)])
        observed = zero.observed._replace(y=np.array(whole.y), linear=linear)
        model = cls(count.family, *shape_regression(count, _store(of_counts).part))
        at, labels = observed.distinct, observed.labels[observed.distinct]
        rows = [NewRows(each.take(at), labels) for each in (_store(of_zeros).part, whole)]
        warnings = [each for each in on_zeros if each in on_counts]
        for label, own in (("zero", on_zeros), ("count", on_counts)):
            warnings += [f"In the {label} part: {each}" for each in own if each not in warnings]
        llf = float(_store(of_zeros).part.weights @ model.log_chances(observed))
        return PartsFit(model, parts, observed, llf, warnings, _unseen(count, whole), rows=rows)

    def verify(self, parts: Sequence[FittedModel]) -> None:
        require(len(parts) == 2 and parts[0].family == Binomial(), "the part for the zeros")
        require(
            self.counts == parts[1].family and hasattr(self.counts, "above"),
            "the part for the counts",
        )
        if self.regression is not None:
            require(is_array(self.regression, parts[1].design.groups.width), "the shape")
            require(self.counts.shape and are_numbers(self.shape_error), "the shape")

    def output_errors(
        self, at: int, part: FittedModel, frames: Sequence[NewRows], for_means: bool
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


def _in_part(label: str, task: Any, *arguments: Any, **keywords: Any) -> Any:
    try:
        return task(*arguments, **keywords)
    except VardError as error:
        raise VardError(f"In the {label} part: {error}") from None


def _requests(call: Call) -> tuple[Request, Request]:
    """For the zeros, and for all counts in the family as it was given. Both need the same rows."""
    count, given = call.request(), call.options["hurdle"]
    features = {"dask": is_dask(call.table.data), "absorbed": count.formula.absorbed}
    features["inflation"] = call.options.get("inflation") is not None
    refuse_clashes(count.settings, {"hurdle": True, **features})
    truncated(count.family)
    before, _, terms = given.rpartition("~") if isinstance(given, str) else ("?", "", "")
    if before.strip() or not terms.strip():
        raise VardError(
            f'hurdle must be terms with no response, such as "~ s(x)"; got {_listing([given])}.'
        )
    response, terms = count.formula.response, terms.strip()
    # A dot leaves out the counts' exposure, as it does the columns that options use.
    reserved = count.reserved | {name for each in count.formula.offsets for name in each.columns}
    above = f"I({response.text} > 0)" if response.is_column else f"I(({response.text}) > 0)"
    try:
        own = parse(f"{response.text} ~ {terms}", count.scope, read_call, reserved)
    except VardError as error:
        raise VardError(f"In hurdle: {error}") from None
    refuse_clashes(count.settings, {"hurdle": True, "absorbed": own.absorbed})
    flag = parse(f"{above} ~ 1", count.scope, read_call).response
    formula, options = replace(own, text=f"{above} ~ {terms}", response=flag), count.data_options
    offset = (options.offset,) * isinstance(options.offset, Expression)
    for_zeros = replace(options, offset=None, also=(*expressions_of(count.formula), *offset))
    return (
        replace(count, formula=formula, family=Binomial(), data_options=for_zeros),
        replace(count, data_options=replace(options, also=expressions_of(formula))),
    )


def _store(fitting: Fitting) -> MemoryStore:
    assert isinstance(fitting.data.store, MemoryStore)
    return fitting.data.store


def _read(requests: tuple[Request, Request], workers: Workers) -> list[Fitting]:
    """Both parts on the rows that both can use."""
    first = without_keep(requests[1]).fitting(workers)
    _require_counts(first.data.blank.response.name, _store(first).part.y)
    fittings = read_with_keep(requests, workers, {1: first})
    positions = [_store(each).positions for each in fittings]
    for at, each in enumerate(fittings):
        if not (shared := np.isin(positions[at], positions[1 - at])).all():
            fittings[at] = on_rows(each, shared, each.data.family, as_missing=True)
    _require_counts(first.data.blank.response.name, _store(fittings[1]).part.y)
    return fittings


def _require_counts(name: str, y: Floats) -> None:
    if len(odd := y[y != np.rint(y)]):
        raise VardError(
            f"A hurdle model is for counts. {name} is not a whole number in "
            f"{_count(len(odd), 'row')}, such as {odd[0]:g}. For a rate, give the count and an "
            'offset; for amounts with zeros, use family="tw".'
        )
    if y.min() > 0:
        raise VardError(f"{name} has no zeros, so there is no hurdle to model. Leave hurdle= out.")
    if y.max() == 1:
        raise VardError(
            f'{name} is never above 1, so the count part has nothing to fit. Use family="binomial".'
        )
    if (positive := int(np.sum(y > 0))) < _FEWEST_POSITIVE:
        raise VardError(
            f"{name} is above 0 in only {_count(positive, 'row')}; the count part needs at least "
            f"{_FEWEST_POSITIVE}."
        )
