"""Running a peer's script. Answers are kept on disk, because some take minutes."""

import hashlib
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import RESULTS
from benchmarks.peers import Installation

CACHE = RESULTS / "peer-cache"


def answer(
    peer: Installation,
    script: str,
    frames: list[pd.DataFrame],
    arguments: list[str],
    afresh: bool = False,
) -> np.ndarray:
    """The numbers that a script of this folder prints, given the frames' files and `arguments`.

    A stored answer is used only for the same rows, arguments, script and version of the peer.
    """
    path, tables = Path(__file__).with_name(script), [each.to_csv(index=False) for each in frames]
    inputs = "\0".join([peer.version, path.read_text(), *arguments, *tables])
    stored = CACHE / f"{hashlib.sha256(inputs.encode()).hexdigest()[:24]}.txt"
    if afresh or not stored.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        unfinished = stored.with_suffix(".part")
        unfinished.write_text(_run(peer, path, tables, arguments))
        unfinished.replace(stored)
    return np.loadtxt(stored)


def _run(peer: Installation, script: Path, tables: list[str], arguments: list[str]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.csv") for number in range(len(tables))]
        for path, table in zip(paths, tables, strict=True):
            path.write_text(table, encoding="utf-8")
        command = [peer.interpreter, script, *paths, *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{peer.version} failed on {arguments[0]}:\n{done.stderr}")
    return done.stdout
