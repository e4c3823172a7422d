"""Rows in series with AR(1) errors, and the rows with independent errors that they amount to.

A row less ρ times the one before has an independent error. It is then divided by what is left of
the constant, and weighted to make up for that, so the engine sees ordinary weighted rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Flags, Floats, Integers
from .._linalg.rows import Rows
from .chunks import Run, Values
from .memory import Batcher
from .reading import EncodedRows

# With unequal weights, whitening can cancel the constant column. This floor avoids dividing by 0.
_LEAST_CONSTANT = 1e-7


class Series(NamedTuple):
    """For each fitted row, the one before it and the steps between them. A first row has 0."""

    previous: Integers
    steps: Floats

    @property
    def total(self) -> int:
        """The number of series."""
        return int(np.count_nonzero(self.steps == 0))

    @property
    def usual_step(self) -> float:
        """The median gap between successive rows."""
        return float(np.quantile(self.steps[self.steps > 0], 0.5, method="lower"))

    @property
    def is_whole(self) -> bool:
        """Whether all gaps are whole steps, as a negative correlation needs."""
        return bool(np.all(self.steps == np.rint(self.steps)))

    def whitening(self, rho: float, weight: Floats) -> Whitening:
        kept = np.where(self.steps > 0, rho**self.steps, 0.0)
        constant = 1 - kept * np.sqrt(weight[self.previous] / weight)
        constant[abs(constant) < _LEAST_CONSTANT] = _LEAST_CONSTANT
        own = np.arange(len(weight))
        return Whitening(own, self.previous, 1 / constant, 1 - 1 / constant, 1 - kept**2)


class Whitening(NamedTuple):
    """The AR(1) whitening transform: `share` × row `own` + `previous_share` × row `previous`.

    `innovation` is the share of an error's variance that the error before does not explain.
    """

    own: Integers
    previous: Integers
    share: Floats
    previous_share: Floats
    innovation: Floats

    def take(self, rows: Integers) -> Whitening:
        return Whitening(*(each[rows] for each in self))

    def within(self, chosen: Flags) -> Whitening:
        """The transform for columns that are 0 outside the `chosen` rows."""
        shares = self.share * chosen[self.own], self.previous_share * chosen[self.previous]
        return self._replace(share=shares[0], previous_share=shares[1])

    def apply(self, vector: Floats) -> Floats:
        return self.share * vector[self.own] + self.previous_share * vector[self.previous]

    def weights(self, weight: Floats) -> Floats:
        return weight[self.own] / self.share**2 / self.innovation

    def rows(self, build: Callable[[Values, int], Rows], values: Values) -> Rows:
        own, previous = (build(Run(values, at), len(at)) for at in (self.own, self.previous))
        return own.blend(self.share, previous, self.previous_share)

    def part(self, part: EncodedRows, batcher: Batcher) -> tuple[EncodedRows, Batcher]:
        """Whiten all rows of `part`. Returns them, and a batcher that whitens their design."""
        whitened = replace(
            part,
            values=tuple(self),
            y=self.apply(part.y),
            weight=self.weights(part.weights),
            offset=None if part.offset is None else self.apply(part.offset),
        )
        build = partial(_build, batcher.build, part.values)
        return whitened, Batcher(build, batcher.groups.doubled, batcher.weight_unit)


def _build(
    build: Callable[..., Rows], values: Values, own: Values, count: int, only: Sequence[int] | None
) -> Rows:
    whitening = Whitening(*(own[at] for at in range(len(Whitening._fields))))
    return whitening.rows(partial(build, only=only), values)


class Ar1(NamedTuple):
    """The errors' AR(1) correlation, in `groups` series. `series` is removed with the data."""

    rho: float
    is_estimated: bool
    groups: int
    series: Series | None
