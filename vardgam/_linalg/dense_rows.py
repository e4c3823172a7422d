"""Rows whose fixed columns are all filled in, as they are once groups' means are taken out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from .compiled import Floats, Integers
from .rows import LANES, Groups, Rows

# Cells of dense rows that are made at once: 16 MB.
CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class DenseForm:
    """How the fixed raw columns of `sparse` are laid into slots when all are filled."""

    sparse: Groups

    @cached_property
    def groups(self) -> Groups:
        raw = self.sparse.raw[: self.sparse.fixed + 1]
        return Groups(np.concatenate([[0], np.cumsum(-(-np.diff(raw) // LANES))]), raw)

    @cached_property
    def _slots(self) -> tuple[Integers, Floats]:
        """Each slot's columns, and 0 for those that a group's last shares with the one before."""
        groups = self.groups
        group = np.repeat(np.arange(groups.fixed), np.diff(groups.slot))
        first = groups.raw[group] + LANES * (np.arange(len(group)) - groups.slot[group])
        columns = np.minimum(first, groups.raw[group + 1] - LANES)[:, None] + np.arange(LANES)
        return columns, (columns >= first[:, None]).astype(float)

    def rows(self, values: Floats) -> DenseRows:
        """From `values` (rows, fixed raw columns), which begin with the constant's 1, 0, 0, 0."""
        columns, used = self._slots
        start = np.repeat(columns[:, :1].astype(np.int32), len(values), axis=1)
        value = np.empty((len(columns), len(values), LANES))
        for slot, first in enumerate(columns[:, 0].tolist()):
            np.multiply(values[:, first : first + LANES], used[slot], out=value[slot])
        return DenseRows(self.groups, start, value, values)


@dataclass(frozen=True, eq=False)
class DenseRows(Rows):
    """Their products go to BLAS, which is several times faster on them than the slots' kernel."""

    values: Floats

    def products(
        self, weight: Floats, response: Floats, chosen: Integers
    ) -> tuple[Floats, Floats, Floats]:
        values, weight = self.values[chosen], weight[chosen]
        score = (weight * response[chosen]) @ values
        if len(chosen) and weight.min() >= 0:
            values *= np.sqrt(weight)[:, None]
            half = blas.dsyrk(1.0, values.T, lower=True).T
        else:
            half = np.triu(values.T * weight @ values)
        half.flat[:: len(half) + 1] /= 2
        return np.ascontiguousarray(half), np.zeros((0, len(half))), score
