"""Threads and the progress bar of one fit."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads its BLAS before the controller looks for one)
from threadpoolctl import ThreadpoolController

from ..errors import VardError, _whole

_In = TypeVar("_In")
_Out = TypeVar("_Out")
# A bar for a shorter fit would only flicker.
_SLOW_SECONDS = 2.0
# There are eleven fits to share out, and memory bandwidth runs out before more threads help.
_MOST_AUTOMATIC_THREADS = 8
# Just below the 32 MB up to which glibc adapts its threshold.
_LARGE_BLOCK_BYTES = 30_000_000


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@cache
def _reuse_freed_memory() -> None:
    """Allocate one large array and free it untouched, as most programs have before a fit.

    glibc returns freed memory to the system beyond twice the largest block that it has seen.
    Until it has seen a large one, a small fit spends a seventh of its time on page faults.
    """
    np.empty(_LARGE_BLOCK_BYTES, dtype=np.uint8)


class _SingleThreadedBlas:
    """Holds BLAS at one thread while any fit runs.

    Our own threads use the cores better, and a threaded BLAS rounds differently at each count.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def acquire(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_controller = cache(ThreadpoolController)
_BLAS = _SingleThreadedBlas()


class Workers:
    """Runs short tasks in order, so that results never depend on the number of threads.

    Parameters
    ----------
    threads
        None for one per core.
    progress
        True shows the bar from the start. None shows it to a watching user once a fit is slow.
    """

    def __init__(self, threads: int | None = 1, progress: bool | None = False) -> None:
        self.threads = threads or min(cores(), _MOST_AUTOMATIC_THREADS)
        self._pool: ThreadPoolExecutor | None = None
        self._bar: Any = None
        self._stage, self._done = "Preparing", 0.0
        if progress is None:
            watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
            self._show_at = time.monotonic() + (_SLOW_SECONDS if watched else float("inf"))
        else:
            self._show_at = 0.0 if progress else float("inf")

    @classmethod
    def of(cls, n_jobs: object, progress: object) -> Workers:
        """From the caller's options. As in joblib, -1 is all cores and -2 all but one."""
        threads = None if n_jobs is None else _whole("n_jobs", n_jobs, -1024, 1024)
        if threads == 0:
            raise VardError("n_jobs must be a number of threads, or -1 for one per core; got 0.")
        if not (progress is None or isinstance(progress, bool | np.bool_)):
            raise VardError(f"progress must be True, False or None; got {progress!r}.")
        if threads is not None and threads < 0:
            threads = max(cores() + 1 + threads, 1)
        return cls(threads, None if progress is None else bool(progress))

    def __enter__(self) -> Workers:
        _reuse_freed_memory()
        _BLAS.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._pool is not None:
                self._pool.shutdown(cancel_futures=True)
            if self._bar is not None:
                self._bar.close()
        finally:
            _BLAS.release()

    def each(
        self, task: Callable[[_In], _Out], items: Sequence[_In], *, light: bool = False
    ) -> Iterator[_Out]:
        """Yield `task(item)` in order. Light tasks would lose more to threads than they gain."""
        if light or self.threads == 1 or len(items) == 1:
            yield from map(task, items)
        else:
            self._pool = self._pool or ThreadPoolExecutor(self.threads)
            running = [self._pool.submit(task, item) for item in items[: self.threads]]
            for item in items[self.threads :]:
                running.append(self._pool.submit(task, item))
                yield running.pop(0).result()
            while running:
                yield running.pop(0).result()
        self.report_again()

    def report_again(self) -> None:
        """Give the bar a chance to appear, or to show the time."""
        self.report(self._stage, self._done)

    def report(self, stage: str, done: float) -> None:
        """Note what the fit is doing, and roughly what share of it is behind."""
        self._stage, self._done = stage, max(self._done, min(done, 1.0))
        if time.monotonic() < self._show_at:
            return
        if self._bar is None:
            from tqdm import tqdm

            look = "{desc:<18}{percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = tqdm(desc=stage, total=1.0, bar_format=look, leave=False, miniters=0)
        self._bar.set_description_str(stage, refresh=False)
        self._bar.update(self._done - self._bar.n)
