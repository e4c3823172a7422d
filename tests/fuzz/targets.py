"""What the fuzzer tries. Each target takes any bytes, and says whether they were used.

It lets through any exception but a VardError.
"""

import contextlib
import io
import json
import warnings
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import vardgam as vard
from tests.samples import plain
from vardgam._io import archive

SAVED = Path(__file__).parent.parent / "io" / "saved"
WORDS = [
    *"x z g f t y . s( te( ti( C( I( Q( c( log( offset( cbind( np.where( scale(".split(),
    *") ) ) ( , ,".split(),
    *"+ - * / : ^ ** %in% %% | || & ! ~ = == > [ ] { } ` ' 0 1 2 3 1e999 2.5 'a' None".split(),
    *"k= by= bs='re' bs='cc' period= .dt.hour .mean() .fillna( .where( .isin( .astype( int".split(),
    *"Treatment( .clip( lower= .str.len() .quantile( and not TRUE pi is.na( round(".split(),
]
VALUES = [-1, 0, 1, 2, 7, 10**6, 2**70, 0.5, -1e308, None, True, "", "x", [], [0], [[0]], {}]
VALUES += [{"float": "nan"}, {"float": "inf"}]


@cache
def _frame():
    return plain(24).assign(f=lambda d: d.x > 2, t=pd.date_range("2020", periods=24, freq="7h"))


@contextlib.contextmanager
def _refusals_allowed():
    with warnings.catch_warnings(), contextlib.suppress(vard.VardError):
        warnings.simplefilter("ignore", vard.VardWarning)
        yield


def formula_of(data):
    """Bytes from 128 up stand for whole words."""
    text = "".join(chr(b) if b < 128 else WORDS[(b - 128) % len(WORDS)] for b in data)
    return text if "~" in text else f"y ~ {text}"


def formula(data):
    text = formula_of(data)
    with _refusals_allowed():
        vard.gam(text, _frame(), alpha=1.0, n_jobs=1).predict(_frame())
        return True
    return False


@cache
def _saved(version):
    with zipfile.ZipFile(SAVED / f"format-{version}.vard") as file:
        members = {name: file.read(name) for name in file.namelist()}
    pools = [np.load(io.BytesIO(members[name])) for name in ("floats.npy", "integers.npy")]
    return members, pools, pd.read_csv(SAVED / f"format-{version}.csv", parse_dates=["day"])


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from _places(node[key])


def model_file(data):
    """Each three bytes change a byte of the zip, or a value of the JSON under a forged digest."""
    if len(data) < 4:
        return False
    members, pools, new = _saved(1 + data[0] % 2)
    edits = [(data[at] * 256 + data[at + 1], data[at + 2]) for at in range(1, len(data) - 2, 3)]
    manifest, in_zip = json.loads(members["model.json"]), data[0] > 230
    places = list(_places(manifest))
    for place, value in [] if in_zip else edits:
        node, key = places[place % len(places)]
        node[key] = VALUES[value % len(VALUES)]
    members = {**members, "model.json": json.dumps(manifest).encode()}
    if "sha256.txt" in members:
        members["sha256.txt"] = archive._digest(members["model.json"], pools)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as file:
        for name, content in members.items():
            file.writestr(name, content)
    content = bytearray(packed.getvalue())
    for place, value in edits if in_zip else []:
        content[place % 600 - 400] = value  # the first header, and the directory
    with _refusals_allowed(), np.errstate(all="ignore"):
        res = vard.GAMResults(archive.read(io.BytesIO(content), "The file"), {})
        res.get_prediction(new).summary_frame()
        res.conf_int()
        res.term_table()
        return True
    return False
