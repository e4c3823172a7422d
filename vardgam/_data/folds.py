"""Which rows each fold of the cross-validation holds out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _limits
from .._linalg.compiled import Flags, Integers
from ..errors import VardError
from .reading import EncodedRows

# A fold holds out at least this many stretches, so that none leaves a curve a wide gap to bridge.
_STRETCHES_PER_FOLD, _LONGEST_STRETCH = 4, 50


@dataclass(frozen=True)
class FoldAssigner:
    """Deals rows into `folds` by their position alone, so that partitions make no difference.

    Each run of `folds` rows gives one to every fold, turned by a hash of the run and the seed.
    Rows in clusters are dealt by the number of their cluster, and so stay together. Rows with
    times are dealt in stretches.

    Attributes
    ----------
    ones
        For a binary response, how many are 1. Those are dealt first, which stratifies the folds.
    absorbed
        The position of the largest absorbed factor. The rows of a level depend on each other once
        its effect is taken out, so they are dealt together, if there are levels for all folds.
    """

    folds: int
    seed: int
    ones: int | None = None
    absorbed: int | None = None

    def assign_folds(
        self, part: EncodedRows, rows_before: int = 0, ones_before: int = 0
    ) -> EncodedRows:
        position = np.arange(rows_before, rows_before + len(part))
        if part.cluster is not None:
            position = part.cluster.astype(np.int64)
        elif part.time is not None:
            position = stretches(np.unique(part.time, return_inverse=True)[1], self.folds)
        elif (levels := self._levels(part)) is not None:
            position = levels
        elif self.ones is not None:
            ones = ones_before + np.cumsum(part.y == 1)
            position = np.where(part.y == 1, ones - 1, self.ones + position - ones)
        run, within = np.divmod(position, self.folds)
        first = int(run.min(initial=0))
        runs = np.arange(first, run.max(initial=0) + 1, dtype=np.uint64)
        key = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)
        turn = (_mix(runs + key) % np.uint64(self.folds)).astype(np.int64)
        return replace(part, fold=((within + turn[run - first]) % self.folds).astype(np.int16))

    def _levels(self, part: EncodedRows) -> Integers | None:
        if self.absorbed is None:
            return None
        rank = np.cumsum(np.bincount(codes := part.values[self.absorbed]) > 0)
        return rank[codes] - 1 if rank[-1] >= self.folds else None


def stretches(rank: Integers, folds: int) -> Integers:
    """A number for each run of rows that a fold holds out together, from their ranks in time."""
    return rank // np.clip((rank.max() + 1) // (_STRETCHES_PER_FOLD * folds), 1, _LONGEST_STRETCH)


def _mix(bits: Integers) -> Integers:
    """The finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def require_fold_count(count: int) -> None:
    if not 2 <= count <= _limits.FOLDS:
        raise VardError(f"folds must give from 2 to {_limits.FOLDS:,} folds; got {count:,}.")


def split_by(splitter: Any, part: EncodedRows, positions: Integers, count: int) -> EncodedRows:
    """Folds from a scikit-learn splitter, or from pairs of training and test positions.

    A splitter sees the usable rows, with `part.fold` as its groups. Pairs count all `count` rows
    of the frame, among which those of `part` have the `positions`.
    """
    if not hasattr(splitter, "split"):
        return with_splits(part, _flags(splitter, count)[..., positions])
    try:
        arguments = np.zeros((len(part), 1)), part.y, part.fold
        if hasattr(splitter, "get_n_splits"):
            require_fold_count(max(splitter.get_n_splits(*arguments), 2))
        splits = _flags(splitter.split(*arguments), len(part))
    except VardError:
        raise
    except (TypeError, ValueError) as error:
        hint = (
            " Name the groups with groups=." if part.fold is None and "group" in str(error) else ""
        )
        raise VardError(f"folds could not split the rows: {error}{hint}") from error
    return with_splits(part, splits)


def _flags(pairs: Iterable[Any], count: int) -> Flags:
    """Masks (folds, 2, rows) from pairs of training and test positions, which may be endless."""
    masks: list[Flags] = []
    for pair in pairs:
        if len(masks) == _limits.FOLDS:
            raise VardError(f"folds must give from 2 to {_limits.FOLDS:,} folds; got more.")
        masks.append(flags := np.zeros((2, count), dtype=bool))
        try:
            train, test = pair
            flags[0, np.asarray(train)] = flags[1, np.asarray(test)] = True
        except (TypeError, ValueError, IndexError):
            raise VardError("folds must hold pairs of training and test positions.") from None
    require_fold_count(max(len(masks), 2 if masks else 0))
    splits = np.array(masks)
    if splits.all(axis=1).any():
        raise VardError("A split in folds has rows that are both in training and in test.")
    return splits


def with_splits(part: EncodedRows, splits: Flags) -> EncodedRows:
    """Attach splits to the rows: as fold labels if they partition them, so sums can be shared."""
    splits = splits[np.all(splits.any(axis=2), axis=1)]
    if not len(splits):
        raise VardError("No split in folds has both training and test rows.")
    if splits.any(axis=1).all() and (splits[:, 1].sum(axis=0) == 1).all():
        return replace(part, fold=splits[:, 1].argmax(axis=0), splits=None)
    return replace(part, fold=None, splits=splits)


def fold_count(part: EncodedRows) -> int:
    if part.splits is not None:
        return len(part.splits)
    return 0 if part.fold is None else int(part.fold.max()) + 1
