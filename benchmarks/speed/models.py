"""Frames with formulas of their own: real tables, and designs with groups."""

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.data import real, tables

# Eight smooths make 28 pairs. With many more, `bam` has more coefficients than most tables rows.
MOST_PAIRED = 8
PANEL_KNOTS = 10
# Real panels, whose predictors nearly determine each other: the response, and then eight of those.
PANELS = {
    "AER/Guns": "log(violent) year prisoners afam cauc male population income density",
    "Ecdat/Produc": "log(gsp) year pcap hwy water util pc emp unemp",
    "wooldridge/prison": "log(criv) pris polpc incpc unem black metro ag0_14 ag15_17",
    "wooldridge/mathpnl": "math4 lunch enrol ptr expp revpp avgsal drop grad",
}


@dataclass(frozen=True, eq=False)
class Model:
    """A frame whose response is `y`, and one model of it in our spelling and in the peer's.

    `options` are ours. Without them `family` is ours too.
    """

    name: str
    frame: pd.DataFrame
    formula: str
    r_formula: str
    family: str = "gaussian"
    options: Mapping[str, Any] | None = None

    def __str__(self) -> str:
        return self.name

    def write(self, folder: Path) -> None:
        """The files that `fit_models.py` and `fit_models.R` read."""
        folder.mkdir(exist_ok=True)
        self.frame.to_csv(folder / "frame.csv", index=False)
        options = {"formula": self.formula, **(self.options or {"family": self.family})}
        (folder / "ours.json").write_text(json.dumps(options))
        (folder / "theirs.txt").write_text(f"{self.r_formula}\n{self.family}\n")

    def with_pairs(self) -> "Model | None":
        """With a `ti` for each pair of its first smooths. None if it has fewer than two."""
        smoothed = re.findall(r"\bs\((\w+)(?:, k=10)?\)", self.formula)[:MOST_PAIRED]
        if not (
            added := "".join(f" + ti({a}, {b})" for a, b in itertools.combinations(smoothed, 2))
        ):
            return None
        return replace(self, formula=self.formula + added, r_formula=self.r_formula + added)


def _cubic(formula: str) -> str:
    """With mgcv's "cr" basis, which is ours and is quicker to set up than its default."""
    return re.sub(r"\bs\((\w+)(, k=\d+)?\)", r's(\1\2, bs="cr")', formula)


def paired_panel(name: str) -> Model:
    """One of `PANELS`: its complete rows, with eight smooths and all their pairs."""
    table, (response, *names) = real.read(*name.split("/")), PANELS[name].split()
    frame = table[names].assign(y=table.eval(response)).dropna()
    formula = "y ~ " + " + ".join(f"s({each})" for each in names)
    title = f"{name}: {len(frame):,} rows, 8 smooths and their 28 pairs"
    model = Model(title, frame, formula, _cubic(formula)).with_pairs()
    assert model is not None
    return model


def large_factor(rows: int) -> Model:
    """A smooth, a kept factor with a level for every ten rows, and robust errors."""
    rng, g = np.random.default_rng(0), np.arange(rows) // 10
    x = rng.uniform(-1, 1, rows)
    y = np.sin(3 * x) + rng.normal(size=g[-1] + 1)[g] + (1 + x**2) * rng.normal(size=rows)
    frame, options = pd.DataFrame({"x": x, "g": g, "y": y}), {"keep": "C(g)", "cov_type": "HC1"}
    name = f"A kept factor: {rows:,} rows, {g[-1] + 1:,} levels, robust errors"
    return Model(name, frame, "y ~ s(x) + C(g)", "y ~ bs(x, df=9) + C(g)", options=options)


def crossed(rows: int) -> Model:
    """Two crossed random intercepts and a smooth. `lmer` gets an unpenalised natural spline."""
    rng, levels = np.random.default_rng(0), (rows * 3 // 100, rows * 3 // 200)
    a, b = (rng.integers(count, size=rows) for count in levels)
    x = rng.uniform(-1, 1, rows)
    y = np.sin(3 * x) + rng.normal(0, 0.7, levels[0])[a] + rng.normal(0, 0.5, levels[1])[b]
    frame = pd.DataFrame({"x": x, "a": a, "b": b, "y": y + rng.normal(size=rows)})
    name = f"Crossed intercepts: {rows:,} rows, {levels[0]:,} by {levels[1]:,} levels"
    groups = " + (1 | a) + (1 | b)"
    return Model(name, frame, f"y ~ s(x){groups}", f"y ~ splines::ns(x, 9){groups}")


def binary_groups(rows: int) -> Model:
    """A binary response, a smooth, and a random intercept for every ten rows."""
    rng, g = np.random.default_rng(0), np.arange(rows) // 10
    x = rng.uniform(-1, 1, rows)
    linear = np.sin(3 * x) + rng.normal(size=g[-1] + 1)[g]
    frame = pd.DataFrame({"x": x, "g": g, "y": rng.binomial(1, 1 / (1 + np.exp(-linear)))})
    name = f"Binary: {rows:,} rows in {g[-1] + 1:,} groups"
    return Model(name, frame, "y ~ s(x) + (1 | g)", "y ~ splines::ns(x, 9) + (1 | g)", "binomial")


def panel(rows: int) -> Model:
    """Firms that are each seen in 10 of 20 years, whose effects correlate with the predictor."""
    rng, firms, years = np.random.default_rng(0), rows // 10, 20
    firm = np.repeat(np.arange(firms), 10)
    year = rng.random((firms, years)).argsort(axis=1)[:, :10].ravel()
    effects = rng.normal(size=firms)[firm] + rng.normal(0, 0.5, years)[year]
    x = np.tanh(effects / 3 + rng.normal(0, 0.6, len(firm)))
    y = np.sin(3 * x) + effects + rng.normal(size=len(firm))
    frame = pd.DataFrame({"x": x, "firm": firm, "year": year, "y": y})
    name = f"Panel: {len(firm):,} rows, {firms:,} firms and {years} years"
    ours, theirs = f"s(x, k={PANEL_KNOTS})", f"splines::ns(x, {PANEL_KNOTS - 1})"
    return Model(name, frame, f"y ~ {ours} | firm + year", f"y ~ {theirs} | firm + year")


def small_groups(rows: int) -> Model:
    """A smooth, and a random intercept for every four rows."""
    rng, g = np.random.default_rng(0), np.arange(rows) // 4
    x = rng.uniform(-1, 1, rows)
    y = np.sin(3 * x) + rng.normal(size=g[-1] + 1)[g] + rng.normal(size=rows)
    name, frame = f"{g[-1] + 1:,} groups of 4 rows", pd.DataFrame({"x": x, "g": g, "y": y})
    return Model(name, frame, "y ~ s(x) + (1 | g)", "y ~ splines::ns(x, 9) + (1 | g)")


def real_tables() -> Iterator[Model]:
    """Every real data set that the accuracy benchmarks fit."""
    for group in ["regression", "binary", "tuning", "binary tuning"]:
        for each in tables.load(group):
            frame = each.frame.drop(columns="fold")
            yield Model(each.name, frame, each.formula, _cubic(each.formula), each.family)
    for name, load in {**real.EXTENDED, **real.GROUPED}.items():
        problem = load()
        ours, theirs = (problem.formula(problem.frame, for_mgcv) for for_mgcv in (False, True))
        yield Model(name, problem.frame, ours, _cubic(theirs), problem.family)
