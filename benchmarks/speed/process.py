"""Timing a contender's process from outside, and watching its memory."""

import contextlib
import math
import os
import queue
import statistics
import subprocess
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import psutil

from benchmarks import ROOT

SETUP_LIMIT = 300.0
SLOW_FIT = 5.0
MIN_REPEATS, MAX_REPEATS = 3, 9
REPEAT_BUDGET = 2.0
SAMPLE_INTERVAL = 0.005
EXIT_LIMIT = 10.0


@dataclass(frozen=True)
class Timing:
    """What one contender did on one workload. Memory is resident bytes.

    Attributes
    ----------
    runs, fits
        Seconds to each timed fit's summary, and for the fit alone. Empty if there is `exceeded` or
        a `failure` instead.
    exceeded
        The time limit, if a fit was stopped at it.
    resting
        Memory with the libraries and the data loaded, before the first full fit.
    peak, child_peak
        The most memory seen while fitting: in the process, and in its largest child.
    """

    runs: list[float] = field(default_factory=list)
    fits: list[float] = field(default_factory=list)
    exceeded: float | None = None
    failure: str | None = None
    resting: float = math.nan
    peak: float = math.nan
    child_peak: float = math.nan

    @property
    def seconds(self) -> float:
        """The median time, or NaN if no fit finished."""
        return statistics.median(self.runs) if self.runs else math.nan

    @property
    def fit_alone(self) -> "Timing":
        """The same without the summary."""
        return replace(self, runs=self.fits)

    @property
    def growth(self) -> float:
        """The memory that fitting added."""
        return self.peak - self.resting

    def __str__(self) -> str:
        if self.exceeded is not None:
            return f"more than {self.exceeded:.0f} s"
        return f"{self.seconds:.3g} s" if self.runs else "did not run"


def over_rounds(timings: Sequence[Timing]) -> Timing:
    """With each round's median as a run; or the first round that did not finish."""
    whole = Timing([each.seconds for each in timings], [each.fit_alone.seconds for each in timings])
    return next((each for each in timings if not each.runs), whole)


class _CrashError(RuntimeError):
    """The process ended, or never became ready."""


class _Contender:
    """A running process that speaks the protocol described in `protocol`."""

    def __init__(self, command: list[str], environment: dict[str, str]) -> None:
        self._process = psutil.Popen(
            command,
            cwd=ROOT,
            env={**os.environ, **environment},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._replies: queue.Queue[str | None] = queue.Queue()
        self._children: list[psutil.Process] = []
        self._busy = True
        self.output: list[str] = []
        self.resting = self.peak = self.child_peak = 0
        threading.Thread(target=self._listen, daemon=True).start()

    def wait_until_ready(self) -> None:
        try:
            self._reply(SETUP_LIMIT)
        except TimeoutError:
            raise _CrashError(f"not ready after {SETUP_LIMIT:.0f} s") from None
        self._children = self._process.children(recursive=True)
        self.resting = self.peak = self._process.memory_info().rss

    def fit(self, limit: float, request: str = "fit") -> list[float]:
        """The seconds to the end of the fit, and to its summary."""
        print(request, file=self._process.stdin, flush=True)
        return list(map(float, self._reply(limit).split()))

    def close(self) -> None:
        """Let an idle process exit by itself, then end whatever is left of it."""
        family = [self._process]
        with contextlib.suppress(psutil.NoSuchProcess):
            family += self._process.children(recursive=True)
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.close()
        with contextlib.suppress(psutil.TimeoutExpired):
            self._process.wait(0 if self._busy else EXIT_LIMIT)
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self._process.wait()

    def _listen(self) -> None:
        for line in self._process.stdout:
            if line.startswith("@"):
                self._replies.put(line[1:])
            elif line.strip():
                self.output.append(line.rstrip())
        self._replies.put(None)

    def _reply(self, limit: float) -> str:
        self._busy = True
        deadline = time.monotonic() + limit
        while time.monotonic() < deadline:
            self._sample_memory()
            with contextlib.suppress(queue.Empty):
                reply = self._replies.get(timeout=SAMPLE_INTERVAL)
                if reply is None:
                    raise _CrashError(f"exit status {self._process.wait()}")
                self._busy = False
                return reply
        raise TimeoutError

    def _sample_memory(self) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self.peak = max(self.peak, self._process.memory_info().rss)
        for child in self._children:
            with contextlib.suppress(psutil.NoSuchProcess):
                self.child_peak = max(self.child_peak, child.memory_info().rss)


class Server:
    """A contender that is kept between fits, and started afresh after one that fails."""

    def __init__(self, command: list[str], environment: dict[str, str]) -> None:
        self._command, self._environment = command, environment
        self._contender: _Contender | None = None

    def time(self, limit: float, request: str = "fit", budget: float = REPEAT_BUDGET) -> Timing:
        """Time a slow fit once. Take a fast one as further warm-up, and time several more."""
        contender = self._contender or _Contender(self._command, self._environment)
        try:
            if self._contender is None:
                self._contender = contender
                contender.wait_until_ready()
            runs = [contender.fit(limit, request)]
            if runs[0][1] < SLOW_FIT * budget / REPEAT_BUDGET:
                repeats = budget / max(runs[0][1], SAMPLE_INTERVAL)
                repeats = min(MAX_REPEATS, max(MIN_REPEATS, int(repeats)))
                runs = [contender.fit(limit, request) for _ in range(repeats)]
        except TimeoutError:
            self.close()
            return Timing(exceeded=limit)
        except _CrashError as error:
            self.close()
            return Timing(failure="\n".join([str(error), *contender.output]))
        fits, summaries = map(list, zip(*runs, strict=True))
        memory = {name: getattr(contender, name) for name in ("resting", "peak", "child_peak")}
        return Timing(summaries, fits, **memory)

    def close(self) -> None:
        """End the process, if there is one."""
        if self._contender is not None:
            self._contender.close()
            self._contender = None


def measure(command: list[str], environment: dict[str, str], limit: float) -> Timing:
    """Time a contender in a process of its own."""
    with contextlib.closing(Server(command, environment)) as server:
        return server.time(limit)
