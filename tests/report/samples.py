"""Synthetic tables of the kinds that a fit hands to the reports."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vardgam._report.tables import Effect, Overview, Residuals, Tuning

AWKWARD = [
    "<b>x</b>",
    "a_b & 50%",
    "$x$",
    r"$\nonsense{$",
    "=1+1",
    "-x",
    "@home",
    "^{}~\\",
    "[a]",
    "*a",
    'say "a, b"',
    "two\nlines",
    "größe",
    "_hidden",
]


def banded(x, effect, se):
    columns = {"effect": effect, "se": se, "lower": effect - 2 * se, "upper": effect + 2 * se}
    return pd.DataFrame({"x": x, **columns})


def curve(to_x=lambda u: 40 * u, rows=300, **changes):
    rng = np.random.default_rng(1)
    grid, at = np.linspace(0, 1, 60), rng.beta(2, 3, rows)
    residual = 3 * np.sin(5 * at) + rng.normal(size=rows)
    effect = Effect(
        label="s(x)",
        verdict="nonlinear",
        edf=4.26,
        kind="curve",
        table=banded(to_x(grid), 3 * np.sin(5 * grid), 0.15 + (grid - 0.4) ** 2),
        points=pd.DataFrame({"x": to_x(at), "partial_residual": residual}),
        x_label="x",
        y_label="",
        effect_label="Effect on y",
        baseline=0.0,
        level=0.95,
        simultaneous=False,
    )
    return replace(effect, **changes)


def levels(names, **changes):
    rng = np.random.default_rng(2)
    table = banded(names, rng.normal(size=len(names)), rng.uniform(0.1, 0.4, len(names)))
    rows = table.sample(200, replace=True, random_state=0)
    points = pd.DataFrame({"x": rows.x, "partial_residual": rows.effect + rng.normal(size=200)})
    fields = {"label": "C(g)", "verdict": "factor", "kind": "levels", "x_label": "g"}
    return curve(table=table, points=points, **fields | changes)


def surface(height=1.0, to_x=lambda u: u):
    x, y = np.repeat(np.linspace(0, 1, 20), 15), np.tile(np.linspace(-2, 2, 15), 20)
    table = banded(to_x(x), height * np.sin(4 * x - 1) * (y + 0.5), 0.1).assign(y=y)
    rng = np.random.default_rng(3)
    points = pd.DataFrame({"x": to_x(rng.random(200)), "y": rng.uniform(-2, 2, 200)})
    return curve(label="ti(x, z)", kind="surface", table=table, points=points, y_label="z")


def tuning(names=("s(a)", "s(b)", "c"), **changes):
    alphas = np.geomspace(1, 1e5, 41)
    mean = 10 + 0.5 * np.log10(alphas / 100) ** 2 + 1e4 * (alphas / 1e5) ** 2
    rank = np.arange(1, len(names) + 1)
    sizes = np.maximum(0, 1 - np.sqrt(alphas[:, None] * rank**2 / 1e5)) * 5 / rank
    choice = Tuning(
        alpha=alphas[18],
        method="cv",
        rule="0.15se",
        spares_sure_effects=False,
        folds=10,
        seed=0,
        error_rate=0.05,
        cv=pd.DataFrame({"alpha": alphas, "mean": mean, "sd": 0.15 * mean}),
        loss="mean squared error",
        path=pd.DataFrame(sizes, index=alphas, columns=list(names)),
    )
    return replace(choice, **changes)


def overview(stayed=("s(a)", "b"), dropped=("s(c)",), unit=1.0, **changes):
    names = [*stayed, *dropped]
    classes = [("nonlinear", "linear")[i % 2] for i in range(len(stayed))] + ["zero"] * len(dropped)
    active = np.arange(len(names)) < len(stayed)
    numbers = {"edf": 3.217 * active, "effect_sd": unit * active / 3, "r2_linear": 0.5 * active}
    terms = pd.DataFrame(
        {"class": classes, **numbers, "r2_nonlinear": np.nan, "knots": 10.0}, index=names
    )
    coef = -unit * np.arange(1, len(stayed) + 2) / 3
    se = unit / 7
    coefficients = pd.DataFrame(
        {"coef": coef, "se": se, "statistic": coef / se, "p": 0.02 ** np.arange(1, len(coef) + 1)},
        index=["Intercept", *stayed],
    ).assign(lower=coef - 2 * se, upper=coef + 2 * se)
    fit = Overview(
        formula="y ~ " + " + ".join(names),
        response="y",
        family="Gaussian",
        link="identity",
        is_linear=True,
        posterior="joint",
        nobs=506,
        missing_rows=7,
        converged=True,
        figures={"R-squared": 0.812345, "Scale": 13.2 * unit**2, "AIC": 2791.34},
        terms=terms,
        coefficients=coefficients,
        printed=coefficients,
        baselines={},
        variances=pd.DataFrame({"sd": [unit], "corr": np.nan}, index=["Residual"]),
        level=0.95,
        unconditional=False,
        cov_type="nonrobust",
        clusters=0,
        statistic="t",
        tuning=tuning(names),
        kept=(),
        weighted=False,
        offset=False,
        notes=(),
        version="1.2.3",
    )
    return replace(fit, **changes)


def residuals(binary=False, rows=500):
    rng = np.random.default_rng(4)
    linear, noise = rng.normal(size=(2, rows))
    fitted = 1 / (1 + np.exp(-2 * linear)) if binary else linear
    observed = 1.0 * (rng.random(rows) < fitted) if binary else fitted + noise / 2
    columns = {"observed": observed, "fitted": fitted, "linear": linear, "residual": noise}
    return Residuals(pd.DataFrame(columns), "Quantile residual", "y", binary)
