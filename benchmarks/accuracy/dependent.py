"""Random effects, surfaces and serial errors: beside lme4 and nlme, and in simulations."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import vardgam as vard
from benchmarks.accuracy import mgcv
from benchmarks.accuracy.runner import Runner
from benchmarks.data import real
from benchmarks.data.dependent import DESIGNS
from benchmarks.report import Findings, Table, Target

SETS = 400
PERCENT = "{:.1%}"


@dataclass(frozen=True)
class Reference:
    """A model of real data, and the call in R that fits it to `rows`."""

    source: str
    formula: str
    call: str
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_lmer(cls, source: str, formula: str) -> "Reference":
        """lme4 reads the same formula."""
        return cls(source, formula, f"lme4::lmer({formula}, rows)")


_WAVE = "follicles ~ sin(6.283185 * Time) + cos(6.283185 * Time)"
REFERENCES = {
    "sleepstudy": Reference.of_lmer("lme4/sleepstudy", "Reaction ~ Days + (Days | Subject)"),
    "Sitka": Reference.of_lmer("MASS/Sitka", "size ~ Time + treat + (Time | tree)"),
    "Oats (nested)": Reference.of_lmer("nlme/Oats", "I(`yield`) ~ nitro + (1 | Block/Variety)"),
    "Penicillin (crossed)": Reference.of_lmer(
        "lme4/Penicillin", "diameter ~ (1 | plate) + (1 | sample)"
    ),
    "LakeHuron (AR(1))": Reference(
        "datasets/LakeHuron",
        "value ~ time",
        "nlme::gls(value ~ time, rows, nlme::corAR1())",
        {"ar1": True},
    ),
    "Ovary (AR(1) in 11 series)": Reference(
        "nlme/Ovary",
        _WAVE,
        f"nlme::gls({_WAVE}, rows, nlme::corAR1(form = ~ 1 | Mare))",
        {"ar1": True, "groups": "Mare"},
    ),
}


def mixed_models(runner: Runner) -> Findings:
    """With every term kept, the fit is an ordinary one by REML."""
    header = ["data", "estimates", "standard errors", "SDs and correlations", "target", "verdict"]
    table = Table("Largest relative difference from lme4 or nlme", header)
    for name, model in REFERENCES.items():
        rows = real.read(*model.source.split("/"))
        ours = vard.gam(model.formula, rows, keep="all", **model.options)
        variances = ours.variance_components()
        spreads = [*variances["sd"], *variances["corr"].dropna(), *filter(None, [ours.ar1])]
        theirs = mgcv.answer("mixed.R", [rows], [model.call])
        theirs = np.split(theirs, [len(ours.params), 2 * len(ours.params)])
        gaps = [
            float(np.max(abs(np.asarray(own) / peer - 1)))
            for own, peer in zip((ours.params, ours.bse, np.sort(spreads)), theirs, strict=True)
        ]
        target = Target(high=0.1 if ours.ar1 else 0.03, style="{:.2%}")
        table.add(name, *map("{:.2%}".format, gaps), *target.cells(max(gaps))[1:])
    return Findings([table], {})


def _trial(name: str, seed: int) -> dict[str, float]:
    found = {}
    for is_real in (False, True):
        design = DESIGNS[name](np.random.default_rng([seed, is_real]), is_real)
        result = vard.gam(design.formula, design.frame, n_jobs=1, progress=False, **design.options)
        tests = result.term_tests()
        found |= {f"{label} {test}": tests.loc[label, test] < 0.05 for label, test in design.nulls}
    ((label, (at, truth)),) = design.bands.items()
    band, (low, high) = result.partial_effect(label, at=at), result.get_prediction().conf_int().T
    found["band"] = np.mean((band["lower"] <= truth) & (truth <= band["upper"]))
    found["mean"] = np.mean((low <= design.mean) & (design.mean <= high))
    return found


def dependent_rows(runner: Runner) -> Findings:
    """Coverage of a band and of the rows' means, and the test that rejects a true null most."""
    judged = ["target", "verdict"]
    header = ["model", "band", *judged, "means", *judged, "true null rejected", *judged, "in"]
    table, raw = Table("Grouped, spatial and serial data", header), {}
    covers, rejects = Target(low=0.9, style=PERCENT), Target(high=0.08, style=PERCENT)
    for name in DESIGNS:
        trials = runner.map(functools.partial(_trial, name), runner.seeds(SETS), name)
        rates = pd.DataFrame(trials).astype(float).mean()
        sizes, raw[name] = rates.drop(["band", "mean"]), rates.to_dict()
        covered = *covers.cells(rates["band"]), *covers.cells(rates["mean"])
        table.add(name, *covered, *rejects.cells(sizes.max()), sizes.idxmax())
    return Findings([table], raw)
