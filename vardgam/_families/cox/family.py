"""Given the baseline hazard, a row's event is a Poisson count. That hazard is profiled out.

The response is `Spans.coded`, and the mean is the hazard ratio.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._linalg.compiled import Flags, Floats, Integers
from ..._linalg.concordance import concordant_share
from ..._record import is_array, require
from ...errors import VardError
from ..family import Family, Sums, Total, Weight
from ..profiled import Entries, ProfiledFamily, no_numbers
from .grid import NO_GRID, Grid, Spans

# With so many stretches of time, the errors are within about 1% of the exact ones.
_FEWEST_STRETCHES = 50
# A fit to fewer events is no guide to that of all rows.
_FEWEST_EVENTS = 200
# The largest hazard ratio. Sums of larger ones would drown those of other strata in rounding.
_LARGEST = math.exp(25)
# An event whose hazard has sunk to e⁻²⁵ asks for a step of e²⁵, too long for any halving. Beyond
# this step it gets more weight instead. Its score is the same, and so is the optimum.
_LONGEST_STEP = 1e6


class Hazard(NamedTuple):
    """At each of the grid's times: the baseline hazard; that of a row whose event is then, which
    Efron's rule lowers; the weight of the events; and the first one's variance."""

    others: Floats
    own: Floats
    events: Floats
    variance: Floats


@dataclass(frozen=True)
class Cox(ProfiledFamily):
    """Cox's proportional hazards. `nuisance` has the logs of `Hazard.others` and `Hazard.own`.

    `spread` has `Hazard.events`, and then `Hazard.variance` over the hazard's square. With more
    times than `stretches`, the errors allow for the baseline in so many stretches of time.
    """

    ties: str = "efron"
    grid: Grid = field(default=NO_GRID, compare=False)
    spread: Floats = field(default_factory=no_numbers, compare=False)
    concordance: float = math.nan
    stretches: int = 1_000

    name, title = "cox", "Cox"
    takes_times = True
    scale_titles = "Log hazard ratio", "Hazard ratio", "events"

    def __post_init__(self) -> None:
        if not self.link.is_log:
            raise VardError("Cox's model has the log link.")

    @cached_property
    def hazard(self) -> Hazard:
        others, own = np.exp(self.nuisance).reshape(2, -1)
        events, relative = self.spread.reshape(2, -1)
        return Hazard(others, own, events, relative * others**2)

    @cached_property
    def cumulative(self) -> Floats:
        """The baseline hazard up to each place in the grid, with that of all earlier strata."""
        return np.append(0.0, np.cumsum(self.hazard.others))

    @cached_property
    def _spared(self) -> Floats:
        """By place: the hazard that a row is spared by its own event among tied ones."""
        return np.append(0.0, self.hazard.others - self.hazard.own)

    def exposure(self, spans: Spans) -> Floats:
        """Each row's cumulative baseline hazard."""
        return np.maximum(
            self._until[2 * spans.stop + spans.event] - self.cumulative[spans.start], 0.0
        )

    @cached_property
    def _until(self) -> Floats:
        """`cumulative` for a censored row and for an event, side by side for the cache's sake."""
        return np.column_stack([self.cumulative, self.cumulative - self._spared]).ravel()

    def shifted(self, intercept: float) -> Cox:
        family = replace(self, nuisance=self.nuisance + intercept)
        table = self.regression.copy()
        table[len(table) // 2 :] *= math.exp(intercept)
        return replace(family, regression=table)

    def restored(self) -> Cox:
        times, first, last = grid = Grid(*self.grid)
        require(is_array(times, len(times)) and is_array(last, len(first) - 1), "the times")
        require(first.dtype == np.int64 and first[0] == 0 and first[-1] == len(times), "the times")
        require((np.diff(first) >= 0).all() and self.ties in ("efron", "breslow"), "the times")
        require(type(self.stretches) is int and self.stretches > 0, "the times")
        require(
            all(is_array(each, 2 * len(times)) for each in (self.nuisance, self.spread)),
            "the hazard",
        )
        family = replace(self, grid=grid, concordance=float(self.concordance))
        require(
            is_array(self.regression, family.shared_width, self.regression.shape[-1]), "the hazard"
        )
        return family

    @property
    def estimated(self) -> int:
        """The partial likelihood has no intercept."""
        return -1

    def events(self, rows: int) -> float:
        return min(float(self.hazard.events.sum()), rows)

    def outside(self, y: Floats) -> Flags:
        start, stop, event = Spans.of(y)
        return (start < 0) | (start + event > stop) | (stop > len(self.grid.times))

    def for_sample(self, y: Floats) -> tuple[Cox, Floats] | None:
        """On the grid of the sample's own events."""
        (start, stop, event), (times, first, last) = Spans.of(y), self.grid
        if event.sum() < _FEWEST_EVENTS:
            return None
        kept = np.unique(stop[event > 0])
        start, stop, first = (kept.searchsorted(each, "right") for each in (start, stop, first))
        return replace(self, grid=Grid(times[kept - 1], first, last)), Spans(
            start, stop, event
        ).coded

    def null_mean(self, typical: float) -> float:
        return 1.0

    def interior(self, mean: Floats, typical: float) -> Floats:
        return np.clip(mean, 1 / _LARGEST, _LARGEST)

    def hidden_losses(self, y: Floats, linear: Floats) -> Floats | None:
        """An event goes on costing more as its hazard ratio falls below the least."""
        beyond = -math.log(_LARGEST) - linear
        return 2 * Spans.of(y).event * beyond.clip(0) if beyond.max(initial=0.0) > 0 else None

    def variance(self, mean: Floats) -> Floats:
        return mean

    def observed_and_fitted(self, y: Floats, mean: Floats) -> tuple[Floats, Floats]:
        # One pass asks several times for the same rows.
        if (last := self.__dict__.get("_last")) is None or last[0] is not y:
            spans = Spans.of(y)
            last = self.__dict__["_last"] = y, spans.event.astype(float), self.exposure(spans)
        return last[1], last[2] * mean

    def residual(self, y: Floats, mean: Floats) -> Floats:
        """The martingale residual."""
        return np.subtract(*self.observed_and_fitted(y, mean))

    def pearson(self, y: Floats, mean: Floats, weight: Weight) -> Floats:
        event, expected = self.observed_and_fitted(y, mean)
        return (event - expected) / np.sqrt(expected.clip(1e-300))

    def unit_deviance(self, y: Floats, mean: Floats) -> Floats:
        event, expected = self.observed_and_fitted(y, mean)
        return 2 * (expected - event * (1 + np.log(expected.clip(1e-300))))

    def step(
        self, y: Floats, mean: Floats, typical: float, weight: Weight = 1.0
    ) -> tuple[Floats, Floats]:
        event, expected = self.observed_and_fitted(y, self.interior(mean, typical))
        weight = np.maximum(expected, event / _LONGEST_STEP)
        return weight, (event - expected) / weight.clip(1e-300)

    def cdf_bounds(
        self, y: Floats, mean: Floats, weight: Floats, scale: float
    ) -> tuple[Floats, Floats]:
        """A censored row's event lies anywhere later."""
        spans = Spans.of(y)
        until = (self.cumulative[spans.stop] - self.cumulative[spans.start]) * mean
        before = until - np.append(0.0, self.hazard.others)[spans.stop] * mean
        low = -np.expm1(-np.where(spans.event, before.clip(0), until))
        return low, np.where(spans.event, -np.expm1(-until), 1.0)

    def _sums(self, y: Floats, mean: Floats, weight: Floats) -> Floats:
        """By place: the change in the risk set's ratios; and of the events there, their ratios,
        their number, their weights, and their log ratios."""
        (start, stop, event), size = Spans.of(y), len(self.grid.times) + 1
        at, risk = np.flatnonzero(event), weight * mean
        own = risk[at], None, weight[at], weight[at] * np.log(mean[at])
        change = np.bincount(stop, risk, size) - np.bincount(start, risk, size)
        return np.array([change, *(np.bincount(stop[at], each, size) for each in own)])

    def _denominators(self, sums: Floats) -> tuple[Integers, Floats, Floats, Floats]:
        """For each event: its time, its mean weight, the share of the tied events that counts as
        gone, and the ratios that are then at risk."""
        change, tied, count, events, _ = sums[:, 1:]
        at_risk, count = np.maximum(np.cumsum(change[::-1])[::-1], tied), count.round().astype(int)
        if count.min() == count.max() == 1:
            return np.arange(len(count)), events, np.zeros(len(count)), at_risk
        time = np.repeat(np.arange(len(count)), count)
        gone = (np.arange(len(time)) - (np.cumsum(count) - count)[time]) / count[time]
        gone *= self.ties == "efron"
        return time, events[time] / count[time], gone, at_risk[time] - gone * tied[time]

    def with_best_shape(self, total: Total, spent: float = 0.0) -> Cox:
        time, weight, gone, at_risk = self._denominators(total(self._sums))
        steps = weight / at_risk, weight * (1 - gone) / at_risk, weight, weight / at_risk**2
        others, own, events, variance = (
            np.bincount(time, each, len(self.grid.times)).clip(1e-150) for each in steps
        )
        spread = np.append(events, variance / others**2)
        return replace(self, nuisance=np.log(np.append(others, own)), spread=spread)

    def log_likelihood(self, total: Total, sums: Sums) -> float:
        """The partial one."""
        _, weight, _, at_risk = self._denominators(by_place := total(self._sums))
        return float(by_place[-1].sum() - weight @ np.log(at_risk))

    def shape_effect(self, other: Family, typical: float) -> float:
        assert isinstance(other, Cox)
        change, events = np.split(other.nuisance - self.nuisance, 2)[0], self.hazard.events
        change -= np.average(change, weights=events)
        # Half the change in the log hazard, since the rows' errors go with its root.
        return math.sqrt(np.average(change**2, weights=events)) / 2

    @cached_property
    def edges(self) -> Integers:
        """The places between stretches of time. Each stretch lies in one stratum."""
        count = len(self.grid.times)
        even = np.linspace(0, count, min(count, self.stretches) + 1).round().astype(int)
        return np.union1d(even, self.grid.first)

    def stretch_of(self, place: Integers) -> tuple[Integers, Floats]:
        """The stretch that a place lies in or ends, and the baseline hazard in it up to there."""
        stretch = self._stretches[place]
        return stretch, self.cumulative[place] - self.cumulative[self.edges[stretch]]

    @cached_property
    def _stretches(self) -> Integers:
        return np.append(0, np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges)))

    def _at_risk(self, spans: Spans, risk: Floats) -> Entries:
        """Each row's expected events in the stretch of each of its ends, and then by how much those
        in all earlier stretches count."""
        count, (last, part) = len(self.edges) - 1, self.stretch_of(spans.stop)
        entries = [(last, risk * (part - spans.event * self._spared[spans.stop]))]
        entries.append((count + last, risk))
        if spans.start.any():
            first, part = self.stretch_of(spans.start)
            entries += [(first, -risk * part), (count + first, -risk)]
        return entries

    def within(self, columns: int) -> Cox:
        return replace(self, stretches=min(self.stretches, max(columns // 2, _FEWEST_STRETCHES)))

    @property
    def shared_width(self) -> int:
        return 2 * (len(self.edges) - 1)

    def shared(self, y: Floats, mean: Floats, weight: Floats) -> Entries:
        return self._at_risk(Spans.of(y), weight * mean)

    def profile(self, sums: Floats) -> tuple[Floats, Floats]:
        """The table has the columns' means over each stretch's risk sets; and then their integrals
        over the baseline hazard, up to each stretch."""
        (own, passing), hazard = np.split(sums, 2), np.diff(self.cumulative[self.edges])[:, None]
        events = np.add.reduceat(self.hazard.events, self.edges[:-1])[:, None]
        means = (own + hazard * (np.cumsum(passing[::-1], axis=0)[::-1] - passing)) / events
        integrals = np.cumsum(hazard * means, axis=0) - hazard * means
        return means * np.sqrt(events), np.vstack([means, integrals])

    def integrals(self, place: Integers) -> Floats:
        """Up to each place, the risk sets' mean columns, integrated over the baseline hazard."""
        (means, before), (stretch, part) = np.split(self.regression, 2), self.stretch_of(place)
        return before[stretch] + part[:, None] * means[stretch]

    def nuisance_scores(self, y: Floats, mean: Floats, weight: Floats) -> Entries:
        spans = Spans.of(y)
        own = self._stretches[spans.stop], weight * spans.event
        return [own, *self._at_risk(spans, -weight * mean)]

    def with_figures(self, y: Floats, linear: Floats, weight: Floats) -> Family:
        return replace(self, concordance=concordant_share(*Spans.of(y), linear, weight))

    @property
    def ratio_title(self) -> str:
        return "Hazard ratio"

    @property
    def figures(self) -> dict[str, float]:
        return {"Events": round(self.hazard.events.sum()), "Concordance": self.concordance}
