"""Run an expression on a frame in a real database."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

TYPES = {"f": "DOUBLE PRECISION", "i": "BIGINT", "b": "BOOLEAN"}


def fill(connection, frame, mark="?"):
    kinds = [np.asarray(frame[name].dropna()).dtype.kind for name in frame]
    names = ['"' + name.replace('"', '""') + '"' for name in frame]
    columns = [f"{name} {TYPES.get(kind, 'TEXT')}" for name, kind in zip(names, kinds, strict=True)]
    connection.execute(f"CREATE TEMP TABLE t (place INTEGER, {', '.join(columns)})")
    rows = frame.astype(object).to_numpy().tolist()
    cells = [None if pd.isna(v) else v for at, row in enumerate(rows) for v in (at, *row)]
    row = f"({', '.join([mark] * (len(names) + 1))})"
    connection.execute(f"INSERT INTO t VALUES {', '.join([row] * len(rows))}", cells)


def run(sql, frame, dialect):
    """DuckDB also stands in for standard SQL."""
    library = sqlite3 if dialect == "sqlite" else pytest.importorskip("duckdb")
    with closing(library.connect(":memory:")) as connection:
        fill(connection, frame)
        answer = connection.execute(f"SELECT {sql} FROM t ORDER BY place").fetchall()
    assert not any(value != value for (value,) in answer), "NaN in place of NULL"
    return np.array(answer, dtype=float)[:, 0]
