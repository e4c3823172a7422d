"""The summary of a model with several predictors: its own figures, and then each part's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import pandas as pd
from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.table import SimpleTable

from . import wording
from .escaping import csv_rows
from .simpletable import SummaryTable, wrap
from .summary import NOT_CONVERGED, TEST_HEADERS, TITLE, Summary, as_records
from .tables import Overview


@dataclass(frozen=True, eq=False)
class PartsOverview:
    """What the summary of a model with several predictors says.

    `headings` and `parts` are by the parts' labels. `overall` is as in `PartsModel.overall`.
    """

    title: str
    formula: str
    response: str
    converged: bool
    figures: Mapping[str, float]
    notes: tuple[str, ...]
    overall: pd.DataFrame | None
    headings: Mapping[Any, str]
    parts: Mapping[Any, Overview]


class PartsSummary(Summary):
    """A summary whose `tables` are the whole model's, and then those of each part."""

    def __init__(self, whole: PartsOverview) -> None:
        statsmodels_summary.Summary.__init__(self)
        self._whole = whole
        self._parts = {label: Summary(each) for label, each in whole.parts.items()}
        self._own = [_fit_table(whole)]
        if whole.overall is not None:
            self._own.append(_overall_table(whole.overall))
        self.tables = [*self._own, *(t for each in self._parts.values() for t in each.tables)]

    def _items(self) -> Iterator[str | SimpleTable]:
        """Sentences and tables in their order. What all parts would say is said once, last."""
        closings = {label: each._closing() for label, each in self._parts.items()}
        notes = [each._notes() for each in self._parts.values()]
        shared = [note for note in notes[0] if all(note in each for each in notes)]
        yield f"Formula: {wording.brief_formula(self._whole.formula)}"
        yield from self._warnings()
        yield from self._own
        yield from self._whole.notes
        for label, part in self._parts.items():
            yield _Heading(self._whole.headings[label])
            if (formula := self._whole.parts[label].formula) != self._whole.formula:
                yield f"Formula: {wording.brief_formula(formula)}"
            yield from part._filled_tables()
            yield from (each for each in closings[label] if each not in shared)
        if last := [*shared, *(self.extra_txt or "").splitlines()]:
            yield _Heading("In all parts")
            yield from last

    def _warnings(self) -> list[str]:
        return [] if self._whole.converged else [NOT_CONVERGED]

    def as_text(self) -> str:
        """The summary as plain text, 80 columns wide."""
        lines = [TITLE]
        for item in self._items():
            gap = [""] * bool(lines[-1])
            if isinstance(item, _Heading):
                heading = wrap(item)
                lines += [*gap, *heading, "~" * max(map(len, heading))]
            else:
                lines += wrap(item) if isinstance(item, str) else [*gap, item.as_text(), ""]
        return "\n".join(lines).rstrip()

    def _render(
        self,
        paragraph: Callable[[str], str],
        table: Callable[[SimpleTable], str],
        heading: Callable[[str], str],
    ) -> list[str]:
        return [
            (heading if isinstance(e, _Heading) else paragraph if isinstance(e, str) else table)(e)
            for e in self._items()
        ]

    def as_csv(self) -> str:
        """The tables one below another, with every term and with unrounded numbers."""
        rows: list[Any] = [row for table in self._own for row in (*table.records, [])]
        notes = [*self._warnings(), *self._whole.notes, *(self.extra_txt or "").splitlines()]
        text = csv_rows([*rows, *(["note", note] for note in notes)])
        for label, part in self._parts.items():
            text += csv_rows([[], ["part", label]]) + part.as_csv()
        return text

    def as_frames(self) -> dict[str, pd.DataFrame]:
        """The parts' frames, stacked. "model" has the whole's figures, and "overall" any tests."""
        each = {label: part.as_frames() for label, part in self._parts.items()}
        frames = {"model": pd.DataFrame({"value": pd.Series(self._whole.figures, dtype=float)})}
        for name in next(iter(each.values())):
            frames[name] = pd.concat({k: own[name] for k, own in each.items()}, names=["part"])
        if self._whole.overall is not None:
            frames["overall"] = self._whole.overall.copy()
        return frames


class _Heading(str):
    __slots__ = ()


def _fit_table(whole: PartsOverview) -> SummaryTable:
    settings = {"Model": whole.title, "Converged": "yes" if whole.converged else "NO"}
    figures = {name: wording.fit_figure(value) or "n/a" for name, value in whole.figures.items()}
    pairs = zip_longest(settings.items(), figures.items(), fillvalue=("", ""))
    rows = [[*left, *right] for left, right in pairs]
    record = {"Formula": whole.formula, "Response": whole.response, **settings, **whole.figures}
    return SummaryTable("", [], rows, "lllr", [("item", "value"), *record.items()])


def _overall_table(overall: pd.DataFrame) -> SummaryTable:
    stayed = overall.loc[overall["class"] != "zero", ["class", *TEST_HEADERS]]
    rows = [
        [label, verdict, *map(wording.p_value, p)]
        for label, verdict, *p in stayed.itertuples(name=None)
    ]
    headers, records = ["", "class", *TEST_HEADERS.values()], as_records("term", overall)
    return SummaryTable("Terms that stayed, over all parts", headers, rows, "llrr", records)
