"""Small fits whose family, terms and options are drawn so that many pairs of them meet."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

import vardgam as vard

ROWS = 168
RESPONSES = {
    "gaussian": "y",
    "binomial": "flag",
    "poisson": "count",
    "gamma": "amount",
    "negbin": "count",
    "tweedie": "claim",
    "tw": "claim",
    "inverse_gaussian": "amount",
    "t": "y",
    "quantile": "y",
    "beta": "share",
    "quasipoisson": "count",
    "quasibinomial": "share",
    "cox": "Surv(amount, flag)",
    "ordinal": "rating",
}
# Models with several predictors: the response, and the options that ask for them.
SEVERAL = {
    "hurdle poisson": ("visits", {"family": "poisson", "hurdle": "~ z + f"}),
    "hurdle negbin": ("visits", {"family": "negbin", "hurdle": "~ s(z)"}),
    "inflated poisson": ("visits", {"family": "poisson", "inflation": "~ s(z)"}),
    "inflated negbin": ("visits", {"family": "negbin", "inflation": "~ z + f"}),
    "multinomial": ("rating", {"family": "multinomial"}),
    "quantiles": ("y", {"quantile": [0.25, 0.75]}),
}
TERMS = [
    "1",
    "noise",
    "s(x) + f",
    "x * f",
    "s(log(size)) + z",
    "s(x, by=f) + f",
    "s(x, by=z)",
    's(month, bs="cc", period=12)',
    's(x, shape="increasing")',
    "te(x, z, k=4)",
    "s(x, z, k=12)",
    "s(date) + f:h",
    "(1 | g)",
    "s(x) + (1 | g)",
    "x + (x | g)",
    "x + (f | g)",
    "x + (1 | g) + (1 | wave)",
    's(x, g, bs="fs", k=4)',
    "1 | g",
    "s(x) + s(of_group) | g",
    "s(x) + f | g + wave",
]
OPTIONS = {
    "defaults": {},
    "no selection": {"select": False},
    "all kept": {"keep": "all"},
    "calibrated": {"alpha": "calibrated"},
    "fixed alpha": {"alpha": 2.0},
    "the paper's": {"posterior": "meanfield", "rule": "0.15se"},
    "averaged": {"posterior": "averaged"},
    "conditional": {"inference": "conditional"},
    "weights": {"weights": "size"},
    "offset": {"offset": "z / 10"},
    "freq_weights": {"freq_weights": "copies"},
    "sampling_weights": {"sampling_weights": "size"},
    "gaps": {"missing": "indicator"},
    "HC1": {"cov_type": "HC1"},
    "HC3": {"cov_type": "HC3"},
    "clusters": {"cov_type": "cluster", "cov_kwds": {"groups": "g"}},
    "two ways": {"cov_type": "cluster", "cov_kwds": {"groups": ["g", "wave"]}},
    "HAC": {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}, "time": "wave", "groups": "g"},
    "ar1": {"ar1": True, "time": "wave", "groups": "g"},
    "pairs": {"interactions": "auto"},
    "dispersion": {"dispersion": "~ z"},
    "constant dispersion": {"dispersion": "~ 1"},
}


def table():
    rng = np.random.default_rng(0)
    group, wave = np.divmod(np.arange(ROWS), 12)
    frame = pd.DataFrame(rng.uniform(-1.5, 1.5, (ROWS, 3)), columns=["x", "z", "noise"]).assign(
        g=[f"g{each}" for each in group],
        wave=wave,
        of_group=np.sin(group),
        f=rng.choice(["a", "b", "c"], ROWS),
        h=rng.choice(["u", "v"], ROWS),
        size=rng.uniform(0.5, 2, ROWS),
        copies=rng.integers(1, 3, ROWS),
        month=rng.integers(1, 13, ROWS),
    )
    frame["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta((frame["x"] * 99).round(), "D")
    height, slope = rng.normal(0, [0.6, 0.3], (group.max() + 1, 2))[group].T
    linear = np.sin(1.5 * frame["x"]) + (slope + frame["z"] / 3) * frame["x"] + height
    linear += (frame["f"] == "b") / 2 + np.cos(frame["month"] * np.pi / 6) / 2
    mean = np.exp(linear)
    chance = mean / (1 + mean)
    return frame.assign(
        y=linear + rng.normal(0, 0.5, ROWS),
        flag=rng.binomial(1, chance),
        count=rng.poisson(2 * mean * rng.gamma(5, 0.2, ROWS)),
        amount=mean * rng.gamma(5, 0.2, ROWS),
        claim=rng.gamma(rng.poisson(2 * mean), 0.5),
        share=rng.beta(20 * chance, 20 - 20 * chance),
        rating=np.searchsorted([-1, 0.5, 1.5], rng.logistic(linear)),
        visits=lambda rows: rows["count"] * (rng.logistic(1 + rows["z"]) > 0),
    )


class Case(NamedTuple):
    family: str
    terms: str
    options: str

    def __str__(self):
        return "; ".join(self)

    def model(self):
        frame, options = table(), OPTIONS[self.options]
        if "missing" in options:
            frame.loc[20::9, "x"] = np.nan
        response, own = SEVERAL.get(self.family) or (
            RESPONSES[self.family],
            {"family": self.family},
        )
        return vard.GAM(f"{response} ~ {self.terms}", frame, folds=3, n_jobs=1, **own, **options)

    def pairs(self):
        return set(itertools.combinations(self, 2))

    def is_offered(self):
        is_mixed = "| g)" in self.terms or '"fs"' in self.terms
        if is_mixed and {self.options, self.family} & {
            "sampling_weights",
            "the paper's",
            "quantile",
            "quantiles",
        }:
            return False  # only the fit refuses these
        is_coupled = self.family.startswith(("inflated", "multinomial"))
        if is_coupled and (is_mixed or "shape" in self.terms):
            return False  # and these
        try:
            self.model()
        except vard.VardError:
            return False
        return True


def draw(count, seed, families=RESPONSES):
    """Each case brings the most values, and then the most pairs, that no earlier one has."""
    left = [Case(*each) for each in itertools.product(families, TERMS, OPTIONS)]
    rng, cases, values, pairs = np.random.default_rng(seed), [], set(), set()
    while len(cases) < count:
        left = [left[at] for at in rng.permutation(len(left))]
        left.sort(key=lambda case: (len(values.intersection(case)), len(pairs & case.pairs())))
        while not (case := left.pop(0)).is_offered():
            pass
        cases.append(case)
        values.update(case)
        pairs |= case.pairs()
    return cases
