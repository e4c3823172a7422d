"""The models that are compared, with one predictor or several, and the rows that they share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._data.frames import Table
from .._data.reading import EncodedRows
from .._families.family import Family
from .._fitted.model import FittedModel, Observed
from .._parts.model import PartsModel
from .._parts.results import PartsResults
from .._results.results import GAMResults
from ..errors import VardError


@dataclass(frozen=True, eq=False)
class Entry:
    """One model. `models` and `encoded` have an item for each predictor, and the formula's is last.

    Attributes
    ----------
    kind
        How several predictors make one model. None for one predictor.
    encoded, table
        All fitted rows: as each predictor reads them, and in the caller's data.
    """

    results: GAMResults
    kind: PartsModel | None
    models: Sequence[FittedModel]
    encoded: Sequence[EncodedRows]
    observed: Observed
    table: Table

    @classmethod
    def of(cls, results: GAMResults) -> Entry:
        if any(each._rows.table is None for each in results.parts.values() or [results]):
            raise VardError(
                "compare fits each model again, so it needs their data, in memory. A model that "
                "was loaded, rid of its data or fitted on Dask has none."
            )
        if isinstance(results, PartsResults):
            if (table := (own := results._fitted_rows).table()) is None:
                raise VardError(
                    "compare cannot tell this model's rows apart, since the data's index repeats "
                    "labels. Call reset_index() before the fit."
                )
            return cls(results, results._kind, results._models, own.encoded(), own.observed, table)
        fitted, access = results._fitted, results._rows
        assert fitted.observed is not None and access.table is not None
        rows = [access.all_rows("compare")]
        return cls(results, None, [fitted], rows, fitted.observed, access.table)

    @property
    def rows(self) -> EncodedRows:
        return self.encoded[-1]

    @property
    def family(self) -> Family:
        return self.models[-1].family

    @property
    def quantiles(self) -> list[float]:
        return [each.family.share for each in self.models if each.family.share]

    @property
    def has_levels(self) -> bool:
        """Whether the response is held as the codes of its levels."""
        outputs = self.kind and self.kind.outputs("mean")
        return self.family.takes_levels or (outputs is not None and outputs.name == "level")

    @property
    def title(self) -> str:
        """The kind of model, such as "Poisson" or "Zero-inflated Poisson"."""
        if self.kind is None:
            return self.family.title
        if self.kind.outputs("mean") is not None:
            return self.kind.title
        return f"{self.kind.title} {'negative binomial' if self.family.shape else 'Poisson'}"


def entries_of(results: Sequence[GAMResults]) -> list[Entry]:
    """An `Entry` for each model. Raises unless they share their rows, response and weights."""
    if len(results) < 2 or not all(isinstance(each, GAMResults) for each in results):
        raise VardError("compare takes two or more fitted models, as in compare(small, large).")
    first, *others = entries = [Entry.of(each) for each in results]
    for each in others:
        if not each.observed.labels.equals(first.observed.labels):
            raise VardError(
                f"The models were fitted to different rows: {len(first.rows):,} and "
                f"{len(each.rows):,} of them. Missing values are the usual cause. Fit all to the "
                "complete rows."
            )
        one, other = first.rows.y, each.rows.y
        if first.has_levels or each.has_levels:  # the order of the levels changes no chance
            one, other = pd.factorize(one)[0], pd.factorize(other)[0]
        if not (np.array_equal(one, other) and np.allclose(each.rows.weights, first.rows.weights)):
            raise VardError(
                "The models have different responses or weights, so no loss compares them."
            )
    return entries


def labels_of(entries: Sequence[Entry]) -> pd.Index:
    """The formulas; with the kinds of model if those differ; and numbered if some are alike."""
    names = [each.models[-1].formula for each in entries]
    if len({each.title for each in entries}) > 1:
        names = [f"{each.title}: {name}" for each, name in zip(entries, names, strict=True)]
    if len(set(names)) < len(names):
        names = [f"{at + 1}: {name}" for at, name in enumerate(names)]
    return pd.Index(names, name="model")
