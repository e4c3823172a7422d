"""The data to be timed on, and the files that carry it to each contender."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import extensions, paper

CHUNK_ROWS = 250_000


@dataclass(frozen=True)
class Workload:
    """Predictors x1, x2, ... that are all smoothed, and a response y.

    `case` names one of the paper's designs; without it the design is `extensions.smooths`.
    """

    rows: int
    smooths: int = extensions.CANDIDATES
    family: str = "gaussian"
    case: str | None = None
    seed: int = 0

    @classmethod
    def of_case(cls, case: str) -> "Workload":
        """One of the paper's cases, at its own size."""
        return cls(paper.CASES[case].rows, paper.CASES[case].predictors, case=case)

    def __str__(self) -> str:
        name = f"Case {self.case}" if self.case else self.family.capitalize()
        return f"{name}: {self.rows:,} rows, {self.smooths:,} smooths"

    @property
    def frame_bytes(self) -> int:
        """The size of the data in memory."""
        return 8 * self.rows * (self.smooths + 1)

    def chunks(self) -> Iterator[pd.DataFrame]:
        """The rows, in pieces drawn with consecutive seeds."""
        for seed, start in enumerate(range(0, self.rows, CHUNK_ROWS), self.seed):
            rng, rows = np.random.default_rng(seed), min(CHUNK_ROWS, self.rows - start)
            if self.case is None:
                yield extensions.smooths(rng, self.family, rows, self.smooths).frame
            else:
                case = dataclasses.replace(
                    paper.CASES[self.case], rows=rows, predictors=self.smooths
                )
                yield case.draw(rng).frame

    def write_columns(self, path: Path) -> None:
        """Write doubles, one whole column after another and y last, for R and numpy alike."""
        columns = np.memmap(path, np.float64, "w+", shape=(self.smooths + 1, self.rows))
        for i, chunk in enumerate(self.chunks()):
            columns[:, i * CHUNK_ROWS : (i + 1) * CHUNK_ROWS] = chunk.to_numpy(float).T
        columns.flush()

    def write_parquet(self, folder: Path) -> None:
        """Write one Parquet file for each chunk."""
        folder.mkdir()
        for i, chunk in enumerate(self.chunks()):
            chunk.to_parquet(folder / f"part-{i:05}.parquet", index=False, use_dictionary=False)
