"""Starting each contender on each workload, with equal threads."""

import dataclasses
import shutil
import sys
from pathlib import Path

from benchmarks import machine, peers
from benchmarks.speed import process
from benchmarks.speed.process import Timing
from benchmarks.speed.workloads import Workload

TIME_LIMIT = 300.0
PEER_TIME_LIMITS = {
    "bam": 120.0,
    "mgcv-rust": 60.0,
    "gamrs": 30.0,
    "whittaker": 30.0,
    "pygam": 60.0,
}
QUICK_TIME_LIMIT = 30.0
SMALL_BYTES = 200_000
ROUNDS = 3


class Runner:
    """Times contenders one at a time, and keeps the latest timing of each."""

    def __init__(
        self, threads: int, quick: bool, scratch: Path, patience: float, rounds: int
    ) -> None:
        self.threads = threads
        self.quick = quick
        self.scratch = scratch
        self.rounds = 1 if quick else rounds
        self.patience = patience
        self._timings: dict[tuple[str, Workload], Timing] = {}
        self._versions: dict[str, str] = {}
        self._written: tuple[Workload, Path] | None = None

    def time(self, contender: str, workload: Workload) -> Timing:
        """Time "bam", "dask", or one of `contenders.IN_MEMORY`."""
        key = (contender, workload)
        if key not in self._timings:
            is_quick = self.quick or workload.frame_bytes < SMALL_BYTES
            limit = QUICK_TIME_LIMIT if is_quick else PEER_TIME_LIMITS.get(contender, TIME_LIMIT)
            if contender == "bam" or contender in peers.REQUIREMENTS:
                limit = min(limit, self.patience)
            timing = self._timings[key] = self._measure(contender, workload, limit)
            print(f"{workload}, {contender}: {timing}", file=sys.stderr, flush=True)
            if timing.failure:
                print(timing.failure, file=sys.stderr, flush=True)
        return self._timings[key]

    def take_turns(self, *entries: tuple[str, Workload]) -> None:
        """Time the sides of a ratio afresh, in rounds, so that a slow spell hits them alike.

        Each keeps its rounds' times, and the memory of its highest peak. One that does not
        finish a round is reported as that.
        """
        rounds: dict[tuple[str, Workload], list[Timing]] = {entry: [] for entry in entries}
        for _ in range(self.rounds):
            for entry, timings in rounds.items():
                if all(timing.runs for timing in timings):
                    self._timings.pop(entry, None)
                    timings.append(self.time(*entry))
        for entry, timings in rounds.items():
            if timings[-1].runs:
                largest = max(timings, key=lambda timing: timing.peak)
                rounds_as_runs = process.over_rounds(timings)
                self._timings[entry] = dataclasses.replace(
                    largest, runs=rounds_as_runs.runs, fits=rounds_as_runs.fits
                )

    def conditions(self, *peer_names: str, in_turns: bool = False) -> str:
        """Sentences on how times were taken, and on the versions of peers already timed."""
        threads = f"{self.threads} thread{'s' * (self.threads > 1)}"
        versions = [self._versions[name] for name in peer_names]
        sentences = [
            f"To the text of the summary, warm, on {threads}: the median of at least "
            f"{process.MIN_REPEATS} fits, or one fit where it takes over {process.SLOW_FIT:.0f} s."
        ]
        if in_turns and self.rounds > 1:
            sentences.append(f"Times are medians of {self.rounds} such rounds, taken in turn.")
        if versions:
            sentences.append(f"Peers: {'; '.join(versions)}.")
        return " ".join(sentences)

    def _measure(self, contender: str, workload: Workload, limit: float) -> Timing:
        try:
            program = self._program(contender)
        except peers.PeerUnavailableError as error:
            self._versions[contender] = f"**{error}**"
            return Timing(failure=str(error))
        environment = machine.thread_limits(self.threads)
        if contender == "bam":
            # bam starts its own threads, and mgcv advises a single-threaded BLAS beneath them.
            environment["OPENBLAS_NUM_THREADS"] = "1"
        path = self._data(workload, parquet=contender == "dask")
        arguments = [path, workload.rows, workload.smooths, workload.family, self.threads]
        return process.measure([*program, *map(str, arguments)], environment, limit)

    def _program(self, contender: str) -> list[str]:
        if contender == "bam":
            self._versions[contender] = peers.mgcv().version
            return [peers.mgcv().interpreter, str(Path(__file__).with_name("bam.R"))]
        python = sys.executable
        if contender in peers.REQUIREMENTS:
            peer = peers.python_peer(contender)
            python, self._versions[contender] = peer.interpreter, peer.version
        return [python, "-m", "benchmarks.speed.contenders", contender]

    def _data(self, workload: Workload, parquet: bool) -> Path:
        """Put the workload on disk in place of the last one, since some take gigabytes."""
        folder = self.scratch / "data"
        path = folder / ("parquet" if parquet else "columns.bin")
        if self._written != (workload, path):
            self._written = None
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            (workload.write_parquet if parquet else workload.write_columns)(path)
            self._written = (workload, path)
        return path
