"""The start of a fit: its design laid out on the rows, and the engine's initial fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from .._data.memory import Batcher, MemorySource
from .._data.reading import EncodedRows
from .._data.response_scan import sample_positions
from .._engine.path import Path
from .._engine.source import Source
from .._linalg.compiled import Floats
from .._terms.kind import TermKind
from .._terms.raw import build_rows, groups_of
from .absorbed import AbsorbedFit
from .noise.serial import SerialFit
from .prepare import PreparedData


@dataclass(frozen=True, eq=False)
class Start:
    """The initial fit is dense, so its residuals show what no choice of terms could explain.

    `serial` is None without AR(1) errors. With them the engine's rows are the whitened ones.
    `absorbed` is None without absorbed effects. With them its rows are rid of those.
    """

    prepared: PreparedData
    path: Path
    serial: SerialFit | None
    absorbed: AbsorbedFit | None = None

    @cached_property
    def raw(self) -> Floats:
        """The initial fit's raw coefficients."""
        return self.path.solver.layout.raw(self.path.initial_coef)

    @cached_property
    def _residual_rows(self) -> EncodedRows:
        assert self.absorbed is not None and isinstance(self.prepared.source, MemorySource)
        return self.absorbed.residual_rows(self.raw, self.prepared.source.times(self.raw))

    @property
    def spline_source(self) -> Source:
        """Rows that have the initial fit's residuals, and in which a spline is still local."""
        if self.absorbed is None:
            return self.path.solver.source
        return self.source(self.prepared.design.components)

    def _batcher(self, components: Sequence[TermKind]) -> Batcher:
        groups = groups_of(components)
        return Batcher(partial(build_rows, components, groups), groups, self.prepared.weight_unit)

    def source(self, components: Sequence[TermKind]) -> Source:
        """The engine's rows in their own order, with the raw columns of any components."""
        batcher, workers = self._batcher(components), self.path.solver.workers
        if self.serial is not None:
            return MemorySource(*self.serial.whitened(batcher), workers)
        if self.absorbed is not None:
            return MemorySource(self._residual_rows, batcher, workers)
        return self.prepared.data.source(batcher, 0, workers)

    def sample_scores(self) -> tuple[Floats, Floats, Floats]:
        """In the sample of rows: the initial fit, each row's score, and its working weight."""
        design, part = self.prepared.design, self.prepared.data.response_scan.sample
        batcher = Batcher(design.rows, design.groups, self.prepared.weight_unit)
        if self.serial is not None:
            part, batcher = self.serial.whitened(batcher)
            part = part.take(sample_positions(len(part)))
        elif self.absorbed is not None:
            part = self._residual_rows.take(sample_positions(len(self._residual_rows)))
        part = replace(part, fold=None, splits=None)
        effect = MemorySource(part, batcher, self.path.solver.workers).times(self.raw)
        return effect, *self.path.solver.likelihood.scores_and_weights(batcher.batch(part), effect)
