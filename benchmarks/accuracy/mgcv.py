"""mgcv's predictions for held-out rows, kept on disk because some take minutes."""

import hashlib
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import RESULTS, peers
from benchmarks.data.real import Problem

SCRIPT = Path(__file__).with_name("mgcv.R")
CACHE = RESULTS / "mgcv-cache"


def predict(problem: Problem, training: pd.DataFrame, test: pd.DataFrame, basis: str) -> np.ndarray:
    """Predicted means from `gam(select=TRUE, method="REML")`.

    A stored answer is used only for the same rows, model, script and version of mgcv.
    """
    knots = ", ".join(f"{name} = c{period}" for name, period in problem.periods.items())
    model = [problem.formula(training, basis), problem.family, f"list({knots})"]
    tables = [training.to_csv(index=False), test.to_csv(index=False)]
    inputs = "\0".join([peers.mgcv().version, SCRIPT.read_text(), *model, *tables])
    stored = CACHE / f"{hashlib.sha256(inputs.encode()).hexdigest()[:24]}.txt"
    if not stored.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        unfinished = stored.with_suffix(".part")
        unfinished.write_text(_run(tables, model))
        unfinished.replace(stored)
    return np.loadtxt(stored)


def _run(tables: list[str], model: list[str]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "training.csv"), Path(folder, "test.csv")]
        for path, table in zip(paths, tables, strict=True):
            path.write_text(table, encoding="utf-8")
        command = [peers.mgcv().interpreter, SCRIPT, *paths, *model]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"mgcv failed on {model[0]}:\n{done.stderr}")
    return done.stdout
