"""The models that are pinned from commit fb7ca15, which writes files of format 3."""

import warnings

import numpy as np
import pandas as pd

import vardgam as vard
from tests.released import cases
from tests.released.cases import columns, mixed

FOLDER = "fb7ca15"
PLAIN = "s(x, k=6) + z + C(g) + s(noise, k=5)"
AVERAGED = {"posterior": "averaged"}

# Name: formula and options. Each is fitted to `rows()`, and stored as a file.
FILES = {
    "default": (f"y ~ {PLAIN}", {}),
    "averaged": (f"y ~ {PLAIN}", AVERAGED),
    "averaged-binary": (f"flag ~ {PLAIN}", {"family": "binomial", **AVERAGED}),
    "pairs": ("y_surface ~ s(x, k=5) + z + a + b", {"interactions": 2}),
    "averaged-pairs": ("y_lines ~ z + a + b + C(g)", {"interactions": 1, **AVERAGED}),
    "ar1": (f"y_serial ~ {PLAIN}", {"ar1": True, "groups": "half"}),
    "variance": (f"y_noisy ~ {PLAIN}", {"dispersion": "~ s(z, k=5) + h"}),
    "random-curves": ('y_curves ~ s(x, k=6) + s(x, site, bs="fs", k=4)', {}),
    "slopes": ("y_curves ~ x + z + (x | site) + (1 | batch)", {"keep": "all"}),
    "by": ("y_by ~ C(g) + s(x, by=g, k=5)", {}),
    "map": ("y_surface ~ s(x, z, k=12) + te(a, b, k=3)", {}),
    "shape": ('y ~ s(x, k=6) + s(z, k=6, shape="increasing") + C(g)', {}),
    "gaps": ("y ~ s(gappy, k=6) + z + C(g)", {"missing": "indicator"}),
    "robust": (f"y_noisy ~ {PLAIN}", {"cov_type": "HC1", "keep": "z"}),
    "clusters": (f"y_groups ~ {PLAIN}", {"cov_type": "cluster", "cov_kwds": {"groups": "month"}}),
    "unselected": (f"y ~ {PLAIN}", {"select": False}),
    "t": (f"y ~ {PLAIN}", {"family": "t"}),
    "beta": (f"part ~ {PLAIN}", {"family": "beta"}),
    "tw": (f"claim ~ {PLAIN}", {"family": "tw"}),
    "quasipoisson": (f"spread ~ {PLAIN}", {"family": "quasipoisson"}),
    "quasibinomial": (f"share ~ {PLAIN}", {"family": "quasibinomial", "weights": "n"}),
}
WITHOUT_DATA = ["ar1", "variance"]
PICKLED = ["averaged", "pairs", "ar1", "variance", "random-curves", "beta"]


def extended(frame):
    """With the responses that the first release had no model for."""
    error = (frame.y - np.sin(6 * frame.x) - 1.5 * frame.z + 0.75).to_numpy()
    error = error - frame.g.map({"low": -0.7, "mid": 0.0, "top": 0.8}).to_numpy()
    serial = pd.Series(error).ewm(alpha=0.3, adjust=False).mean().to_numpy()
    site = frame.site.str[-1].map(ord)
    found = frame.assign(
        half=np.arange(len(frame)) // 80,
        gappy=frame.x.where(frame.noise > 0.15),
        y_serial=frame.y - error + 3 * serial,
        y_noisy=frame.y + error * (6 * frame.z**2 - 0.6),
        y_curves=frame.y_groups + np.cos(site) * (np.cos(5 * frame.x) + 2 * frame.x),
        part=1 / (1 + np.exp(-frame.y)),
    )
    return found.round(dict.fromkeys(["y_serial", "y_noisy", "y_curves", "part"], 6))


def rows():
    return extended(mixed(160))


def new_rows():
    return cases.new_rows().assign(gappy=lambda frame: frame.x)


def fit(name, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vard.VardWarning)
        return vard.gam(FILES[name][0], rows(), **{**options, **FILES[name][1]})


def answers_of_a_file(res, has_data=True):
    """Those of the first release, and of all that came later but contrasts and draws."""
    found = cases.answers_of_a_file(res, has_data, new_rows())
    found |= {
        "options": [res.cov_type, str(res.ar1 is None)],
        "ar1": [res.ar1 or 0.0],
        "tests": columns(res.term_tests()),
        "variances": columns(res.variance_components()),
        "covariance": columns(res.cov_params().iloc[:4, :4]),
    }
    if "Averaged" in res.summary().as_text().title():
        found["inclusion"] = columns(res.inclusion())
    if res.dispersion is not None:
        found["dispersion"] = cases.answers_of_a_file(res.dispersion, has_data, new_rows())
    return found
