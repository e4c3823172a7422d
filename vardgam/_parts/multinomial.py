"""A response with unordered levels. Each but the first has a part: its log odds against that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._engine.workers import Workers
from .._families.binomial import Binomial
from .._families.coupled.multinomial import Levels, Softmax, log_chances
from .._families.family import Family
from .._fitted.model import CLASSES, FittedModel, Observed
from .._linalg.compiled import Floats
from .._pipeline.call import GamCall, Request
from .._pipeline.coupled.alternation import rows_of
from .._pipeline.coupled.finish import Shown
from .._pipeline.fitting import Fitting
from .._pipeline.options import Options
from .._record import is_array, require
from .._uncertainty.tests.across_parts import p_values_across
from ..errors import VardError, _listing
from .coupled import CoupledModel, fitted_together, refuse_for_coupled, whole_rows
from .model import PartsFit

# The work grows as the cube of the levels.
_MOST_LEVELS = 50
# A level with fewer rows gets a warning.
_FEW_ROWS = 5


@dataclass(frozen=True, eq=False)
class Multinomial(CoupledModel):
    """A response with unordered levels.

    `tests` (terms, 2) are each term's over all levels, and `rows` counts the fitted rows.
    """

    levels: tuple[Any, ...]
    tests: Floats
    rows: int

    name, title = "multinomial", "Multinomial"

    @classmethod
    def recognises(cls, options: Options) -> bool:
        name = options.family.lower() if isinstance(options.family, str) else ""
        return name.removesuffix("()") in ("multinomial", "multinom")

    @classmethod
    def check(cls, call: GamCall) -> Request:
        request = call.with_options(family=Levels()).request()
        refuse_for_coupled(request)
        if request.family.link != Levels().link:
            raise VardError("The multinomial family has only the logit link.")
        if request.formula.offsets or request.data_options.offset is not None:
            raise VardError(
                "A multinomial model takes no offset, since each level would need its own."
            )
        return request

    @classmethod
    def fit(cls, call: GamCall, workers: Workers) -> PartsFit:
        request = cls.check(call)
        fitting = request.fitting(workers)
        response, y = fitting.data.blank.response, rows_of(fitting.data).y
        levels = tuple(response.decode(np.arange(len(response.levels))).tolist())
        warnings = _about_levels(fitting, levels)
        fittings = [fitting] * (len(levels) - 1)
        joint, parts = fitted_together(fittings, Softmax(len(levels))), {}
        for at, name in enumerate(response.levels[1:]):
            pair = replace(response, levels=(response.levels[0], name))
            shown = Shown(Binomial(), np.minimum(y, 1), None, np.isin(y, (0, at + 1)), pair, True)
            fitted, data, own = joint.part(at, fitting, shown)
            parts[levels[at + 1]] = request.results(fitted, data)
            is_shared = fitting.data.warnings.__contains__
            warnings += [w if is_shared(w) else f"For level {name!r}: {w}" for w in own]
        designs = [each._fitted.design for each in parts.values()]
        tests = p_values_across(joint.for_tests, [each.structure for each in designs])
        model = cls(joint.covariances(True), joint.covariances(False), levels, tests, len(y))
        observed, rows = whole_rows(fittings, joint.stack.linear)
        notes = [f"Effects are on the log odds of each level against the first, {levels[0]!r}."]
        llf, warnings = joint.stack.log_likelihood, list(dict.fromkeys(warnings))
        return PartsFit(model, parts, observed, llf, warnings, notes, joint.converged, rows)

    def verify(self, parts: Sequence[FittedModel]) -> None:
        super().verify(parts)
        require(len(set(self.levels)) == len(self.levels) == len(parts) + 1, "the levels")
        require(all(isinstance(each, str | int | float) for each in self.levels), "the levels")
        require(all(is_array(self.tests, len(p.design.terms), 2) for p in parts), "the tests")
        require(type(self.rows) is int and self.rows > 0, "a count")

    def combine(self, linear: Floats, which: str) -> Floats:
        return np.exp(log_chances(linear.T)).T

    def gradient(self, linear: Floats, which: str) -> Floats:
        chance = self.combine(linear, which)
        return chance[:, :, None] * (np.eye(len(self.levels))[:, 1:] - chance[:, None, 1:])

    def outputs(self, which: str) -> pd.Index:
        return pd.Index(self.levels, name="level")

    def interval_family(self, which: str) -> Family:
        return Binomial()

    def residuals(self, observed: Observed) -> Floats:
        is_level = observed.y[:, None] == np.arange(len(self.levels))
        return is_level - self.combine(observed.linear, "mean")

    def log_chances(self, observed: Observed) -> Floats:
        return Softmax(len(self.levels)).log_density(observed.y, observed.linear.T)

    def variance(self, observed: Observed) -> Floats:
        chance = self.combine(observed.linear, "mean")
        variance = (chance * (1 - chance)).clip(np.finfo(float).tiny)
        return variance if observed.weight is None else variance / observed.weight[:, None]

    def nobs(self, parts: Sequence[FittedModel]) -> int:
        return self.rows

    def overall(self, parts: Sequence[FittedModel]) -> pd.DataFrame:
        """A term's class is the highest that it has for any level."""
        verdicts = zip(*(each.verdicts for each in parts), strict=True)
        table = pd.DataFrame(self.tests, parts[0].term_labels, ["p_value", "p_nonlinear"])
        table.insert(0, "class", [max(each, key=CLASSES.index) for each in verdicts])
        return table

    def heading(self, label: Any) -> str:
        return f"Log odds of {label} against {self.levels[0]}"


def _about_levels(fitting: Fitting, levels: tuple[Any, ...]) -> list[str]:
    """Raises for levels that cannot be fitted, and warns of those that barely can."""
    text = fitting.data.blank.response.expression.text
    if len(levels) > _MOST_LEVELS:
        raise VardError(
            f"{text} has {len(levels):,} levels, and the multinomial family takes up to "
            f"{_MOST_LEVELS}. Merge the rare ones; for a number or a rating, use another family."
        )
    rows = rows_of(fitting.data)
    counts = np.bincount(rows.y.astype(int), minlength=len(levels))
    if single := [level for level, count in zip(levels, counts, strict=True) if count < 2]:
        raise VardError(
            f"These levels of {text} have only one row each, from which no effect can be "
            f"estimated: {_listing(single, 8)}. Merge them with others, or leave them out."
        )
    few = [level for level, count in zip(levels, counts, strict=True) if count < _FEW_ROWS]
    return [
        f"These levels of {text} have under {_FEW_ROWS} rows, so their effects mean little: "
        f"{_listing(few, 8)}."
    ] * bool(few)
