"""How many data sets to fit, and the processes that fit them."""

import functools
import multiprocessing
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from tqdm import tqdm

from benchmarks import machine

Result = TypeVar("Result")

SETS = 100
QUICK_DIVISOR = 20


class Runner:
    """Spreads independent fits over single-threaded processes."""

    def __init__(self, jobs: int, quick: bool, sets: int | None) -> None:
        self.quick = quick
        self._sets = sets
        self._simulated: dict[tuple[Any, ...], list[Any]] = {}
        os.environ.update(machine.thread_limits(1))
        self._pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))

    def map(
        self, function: Callable[[Any], Result], items: Iterable[Any], label: str
    ) -> list[Result]:
        """The function's result for each item, in order."""
        items = list(items)
        results = self._pool.map(function, items)
        return list(tqdm(results, label, total=len(items), leave=False, disable=None))

    def seeds(self, sets: int) -> range:
        """0, 1, 2 and so on: `sets` of them in a full run, which --quick and --sets change."""
        return range(self._sets or (max(1, sets // QUICK_DIVISOR) if self.quick else sets))

    def simulate(
        self, trial: Callable[[str, int], Result], design: str, sets: int = SETS
    ) -> list[Result]:
        """`trial(design, seed)` for each of `seeds`. Sections share the results."""
        key = (trial, design, seeds := self.seeds(sets))
        if key not in self._simulated:
            self._simulated[key] = self.map(functools.partial(trial, design), seeds, design)
        return self._simulated[key]

    def close(self) -> None:
        """Drop the fits that have not started, and end the processes."""
        self._pool.shutdown(cancel_futures=True)
