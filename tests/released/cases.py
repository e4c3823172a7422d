"""The models that are pinned, their data, and the answers that are compared."""

import json
import random
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special, stats

import vardgam as vard

STORED = Path(__file__).with_name("stored")

# The options under which today's code must give the stored fits.
AS_RELEASED = {"rule": "0.15se", "inference": "conditional", "cov_type": "nonrobust"}


def uniform(seed, rows, columns):
    """Python promises this stream for every version, which numpy's generators do not."""
    stream = random.Random(seed)
    return np.array([[stream.random() for _ in range(rows)] for _ in range(columns)])


def mixed(rows, seed=1):
    """Predictors of every type, and a response for every family."""
    x, z, a, b, noise, month, day, g, h, site, batch, v, n, u, u2 = uniform(seed, rows, 15)
    g, h, site, batch = (
        (k * each).astype(int) for k, each in [(3, g), (2, h), (8, site), (5, batch)]
    )
    month, day, n = 1 + (12 * month).astype(int), (700 * day).astype(int), 1 + (9 * n).astype(int)
    base = np.sin(6 * x) + 1.5 * z - 0.75
    level = np.array([-0.7, 0.0, 0.8])[g]
    groups = np.sin(2.0 * site) + 0.8 * np.cos(3.0 * batch)
    cycle = np.cos(np.pi * month / 6)
    error, mean = 0.25 * special.ndtri(u), np.exp(0.7 * base + 0.5 * level)
    frame = pd.DataFrame(
        {
            **{"x": x, "z": z, "a": a, "b": b, "noise": noise, "v": 0.5 + v, "n": n},
            "month": month,
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(day, unit="D"),
            "g": np.array(["low", "mid", "top"])[g],
            "h": h == 1,
            "site": [f"site {each}" for each in site],
            "batch": batch,
            "fold": np.arange(rows) % 4,
            "y": base + level + error,
            "y_lines": 2 * z + 4 * a * b + level * (1 + 2 * h + 3 * x) + error,
            "y_by": level + (g - 1) * 2 * np.sin(6 * x) + 3 * z * np.cos(6 * a) + error,
            "y_times": cycle + 2 * np.sin(day / 120) + z + error,
            "y_surface": 2 * x
            + 2 * np.sin(5 * x) * np.cos(4 * z)
            + 9 * (a - 0.5) * (b - 0.5)
            + error,
            "y_groups": base + groups + error,
            "flag": np.where(u < special.expit(2 * base + level), "yes", "no"),
            "share": stats.binom.ppf(u, n, special.expit(base + level)) / n,
            "count": stats.poisson.ppf(u, n * mean),
            "count_groups": stats.poisson.ppf(u, 3 * np.exp(0.7 * (base + groups))),
            "spread": stats.nbinom.ppf(u, 4, 4 / (4 + 6 * mean)),
            "size": mean * special.gammaincinv(12, u) / 12,
            "claim": (u2 < 0.85) * mean * special.gammaincinv(6, u) / 6,
        }
    )
    return frame.round(dict.fromkeys(frame.select_dtypes(float).columns.drop("share"), 6))


def wide():
    """More predictors than rows."""
    *columns, u = uniform(2, 60, 71)
    frame = pd.DataFrame({f"x{j}": column for j, column in enumerate(columns)})
    signal = 2 * np.sin(6 * frame.x0) + 4 * frame.x1
    return frame.assign(y=signal + 0.3 * special.ndtri(u)).round(6)


def new_rows():
    """Rows inside the fitted ranges, then one beyond them in a new group, and an incomplete one."""
    frame = mixed(8, seed=3)
    frame.loc[6, ["x", "z", "site"]] = 1.2, 1.1, "site new"
    frame.loc[7, "x"] = np.nan
    return frame


def squash(values):
    """A user's function. A stored pickle names it, so it must stay in this module."""
    return values / (1 + values)


FUNCTIONS = {"squash": squash}
PLAIN = "s(x, k=6) + z + C(g) + noise"
GRID = [0.03, 0.1, 0.3, 1.0, 3.0, 10.0]
LINKS = sm.families.links

# Name: formula and options. Each is fitted to `mixed(120)`, and stored as a file.
FILES = {
    "lines": ("y_lines ~ z + a:b + C(g) + C(g):h + x:C(g) + I(noise^2)", {}),
    "by": ("y_by ~ C(g) + s(x, by=g, k=6) + s(a, by=z, k=6)", {"alpha": "calibrated"}),
    "times": (
        'y_times ~ s(month, bs="cc", period=12, k=6) + s(day, k=6) + s(scale(z), k=5)',
        {"folds": "fold", "alpha": GRID},
    ),
    "surfaces": ("y_surface ~ te(x, z, k=4) + ti(a, b, k=3)", {"alpha": 0.2}),
    "groups": (
        'y_groups ~ s(x, k=6) + z + s(site, bs="re") + s(batch, bs="re")',
        {"weights": "v", "alpha": GRID},
    ),
    "kept": (
        'y ~ s(x, k=6) + z + C(g, Treatment("mid")) + noise',
        {"keep": ["s(x)", "noise", "C(g)"], "alpha": 0.3},
    ),
    "meanfield": (
        'y_groups ~ s(x, k=6) + z + s(site, bs="re") + s(batch, bs="re") + noise',
        {"posterior": "meanfield", "alpha": 0.3},
    ),
    "function": (
        "log(size) ~ s(squash(x), k=6) + z + C(g)",
        {"functions": FUNCTIONS, "alpha": 0.2},
    ),
    "binomial": (f"flag ~ {PLAIN}", {"family": "binomial", "alpha": GRID}),
    "probit": (
        f"share ~ {PLAIN}",
        {"family": sm.families.Binomial(LINKS.Probit()), "weights": "n", "alpha": "calibrated"},
    ),
    "poisson": (f"count ~ {PLAIN} + offset(log(n))", {"family": "poisson", "alpha": GRID}),
    "poisson-groups": (
        'count_groups ~ s(x, k=6) + z + s(site, bs="re")',
        {"family": "poisson", "offset": "log(v)", "alpha": "calibrated"},
    ),
    "negbin": (f"spread ~ {PLAIN}", {"family": "negbin", "alpha": "calibrated"}),
    "gamma": (f"size ~ {PLAIN}", {"family": "gamma", "posterior": "meanfield", "alpha": 0.2}),
    "tweedie": (f"claim ~ {PLAIN}", {"family": "tweedie", "alpha": "calibrated"}),
    "inverse-gaussian": (f"size ~ {PLAIN}", {"family": "inverse_gaussian", "alpha": 0.2}),
    "power-link": (
        f"claim ~ {PLAIN}",
        {"family": sm.families.Tweedie(LINKS.Power(0.25), var_power=1.2), "alpha": 0.5},
    ),
}
WITHOUT_DATA = ["groups", "poisson"]
PICKLED = ["groups", "function", "negbin"]


def on_dask():
    import dask.dataframe as dd

    return dd.from_pandas(mixed(300), npartitions=3)


# Name: formula, options and data. These are fitted again, as are the models of the files.
FITS = {
    **{name: (*case, lambda: mixed(120)) for name, case in FILES.items()},
    "boston": ("MEDV ~ s(., k=10)", {}, vard.datasets.load_boston),
    "rule-min": ("y ~ s(x) + s(z) + s(a) + C(g)", {"rule": "min", "seed": 5}, lambda: mixed(300)),
    "rule-1se": ("y ~ s(x) + s(z) + s(a) + C(g)", {"rule": "1se", "folds": 5}, lambda: mixed(300)),
    "wide": ("y ~ s(., k=5)", {"folds": 5}, wide),
    "wide-calibrated": ("y ~ s(., k=5)", {"alpha": "calibrated"}, wide),
    "wide-binomial": ("I(y > 2) ~ s(., k=5)", {"family": "binomial", "alpha": 3.0}, wide),
    "negbin-cv": (f"spread ~ {PLAIN}", {"family": "negbin"}, lambda: mixed(300)),
    "gamma-cv": (f"size ~ {PLAIN}", {"family": "gamma", "weights": "v"}, lambda: mixed(300)),
    "many-rows": ("y ~ s(x) + s(z) + s(noise) + C(g)", {}, lambda: mixed(21_000)),
    "dask": ('y_groups ~ s(x) + s(z) + s(site, bs="re") + s(noise)', {"weights": "v"}, on_dask),
    "dask-poisson": (
        f"count ~ {PLAIN}",
        {"family": "poisson", "offset": "log(n)", "alpha": GRID},
        on_dask,
    ),
}


def fit(name):
    formula, options, data = FITS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vard.VardWarning)
        return vard.gam(formula, data(), **{**AS_RELEASED, **options})


FIGURES = """alpha nobs scale df_model df_resid rsquared rsquared_adj deviance null_deviance
    pearson_chi2 llf aic bic converged use_t""".split()


def columns(table, most=None):
    """A frame as lists by column, its labels among them; of a long one, `most` spread rows."""
    if table is None:
        return None
    table = pd.DataFrame(table.compute() if hasattr(table, "compute") else table)
    table = table.iloc[:: -(-len(table) // most)] if most else table
    return {"index": _listed(table.index), **{str(key): _listed(table[key]) for key in table}}


def _listed(values):
    if values.dtype.kind == "M":
        return [f"{each.round('min'):%Y-%m-%d %H:%M}" for each in values]
    if values.dtype.kind == "f":
        return [float(f"{each:.12g}") for each in values]
    return [each if isinstance(each, int) else str(each) for each in values.tolist()]


def answers_of_a_fit(res):
    return {
        "figures": {name: float(getattr(res, name)) for name in FIGURES},
        "terms": columns(res.term_table()),
        "coefficients": columns(pd.DataFrame({"params": res.params, "bse": res.bse})),
        "fitted": columns(res.fittedvalues.rename("fitted"), 15),
        "cv": columns(res.cv),
    }


def answers_of_a_file(res, has_data=True, new=None):
    new, family = new_rows() if new is None else new, res.family
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vard.VardWarning)
        effects = res.predict(new, "terms")
        found = {
            "mean": columns(res.get_prediction(new).summary_frame()),
            "linear": columns(res.get_prediction(new, "linear").summary_frame(alpha=0.2)),
            "effects": columns(effects.assign(constant=effects.attrs["constant"])),
        }
    tests = pd.DataFrame({"params": res.params, "bse": res.bse, "pvalues": res.pvalues})
    found |= {
        "model": [res.model.formula, res.model.endog_names, *res.model.exog_names],
        "family": [type(family).__name__, type(family.link).__name__],
        "variance at 0.3": [float(family.variance(np.array([0.3]))[0])],
        "figures": {name: float(getattr(res, name)) for name in FIGURES},
        "terms": columns(res.term_table()),
        "coefficients": columns(tests.join(res.conf_int())),
        "cv": columns(res.cv, 6),
        "path": columns(res.path, 4),
        "check_basis": columns(res.check_basis()),
        "partial": {
            label: columns(res.partial_effect(label), 7) for label in res.classification.index
        },
    }
    if has_data:
        names = ["fittedvalues", "resid", "resid_response", "resid_pearson", "resid_deviance"]
        found["rows"] = columns(pd.DataFrame({name: getattr(res, name) for name in names}), 6)
        found["concurvity"] = columns(res.concurvity())
    return found


def answers_of_an_estimator(model):
    new = new_rows()[list(model.feature_names_in_)].iloc[:6]
    scores = model.predict_proba(new) if hasattr(model, "classes_") else model.predict(new)
    return {
        "alpha": [model.alpha_],
        "classes": columns(model.classification_.rename("class")),
        "importances": columns(model.feature_importances_),
        "predict": columns(model.predict(new)),
        "scores": columns(scores),
    }


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


def assert_agrees(found, expected, tolerance, where=""):
    """Every stored answer is found again. Numbers may differ by `tolerance` of their largest."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{where}/{key}"
            assert_agrees(found[key], value, tolerance, f"{where}/{key}")
    elif np.asarray(expected).dtype.kind == "f":
        size = np.abs(np.nan_to_num(expected, posinf=0, neginf=0)).max(initial=0)
        # Beside an exact copy, concurvity inverts a matrix whose condition number is 1e9.
        margin = max(tolerance, 1e-7 * ("concurvity" in where)) * size + 1e-12
        np.testing.assert_allclose(found, expected, rtol=0, atol=margin, err_msg=where)
    else:
        assert found == expected, where
