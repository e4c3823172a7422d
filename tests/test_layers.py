import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import vardgam

PACKAGE = Path(vardgam.__file__).parent
LAYERS = """_version errors _limits _record _linalg _splines _families _engine _posterior
    _uncertainty _selection _data _formula _terms _report _fitted _export _checks _io _results
    _pipeline _parts _load _model _comparison datasets sklearn __init__""".split()
# Library: the layers that may import it.
RESERVED = {
    "pandas": set(LAYERS[LAYERS.index("_data") :]),
    "formulaic": {"_formula"},
    "dask": {"_data"},
    "sklearn": {"sklearn"},
    "numba": {"_linalg"},
}


def imports(path):
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize(
    "layer", sorted({p.relative_to(PACKAGE).parts[0] for p in PACKAGE.rglob("*.py")})
)
def test_imports_go_one_way(layer):
    name = layer.removesuffix(".py")
    for path in [PACKAGE / layer] if layer.endswith(".py") else (PACKAGE / layer).rglob("*.py"):
        for top, *rest in imports(path):
            if top == "vardgam":
                assert LAYERS.index(rest[0]) <= LAYERS.index(name), (path, rest)
            assert name in RESERVED.get(top, LAYERS), (path, top)


def test_a_fit_loads_no_heavy_library():
    code = (
        "import sys, vardgam as v; v.gam('MEDV ~ s(RM)', v.datasets.load_boston());"
        "print(sorted({'matplotlib', 'sklearn', 'dask', 'statsmodels.api'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
