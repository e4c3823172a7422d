"""python -m tests.fuzz formula|model_file [libFuzzer's options]. It needs atheris.

Each new kind of failure is printed once with its input, and the search goes on.
"""

import sys
import traceback

import atheris

# numba cannot compile instrumented code.
COMPILED = [
    *(f"vardgam._linalg.{name}" for name in ("compiled", "layout", "rotation", "rows", "storage")),
    *("vardgam._engine.block", "vardgam._engine.sweep", "vardgam._splines.bspline"),
]
with atheris.instrument_imports(include=["vardgam"], exclude=COMPILED):
    from tests.fuzz import targets

target, seen = getattr(targets, sys.argv.pop(1)), set()


def attempt(data):
    try:
        target(data)
    except Exception as error:
        ours = [f for f in traceback.extract_tb(error.__traceback__) if "vardgam" in f.filename]
        if (kind := (type(error), *(f.lineno for f in ours[-1:]))) not in seen:
            seen.add(kind)
            shown = targets.formula_of(data) if target is targets.formula else data.hex()
            print(f"FOUND {shown!r} {error!r:.150} {ours[-1:]}", flush=True)


atheris.Setup(sys.argv, attempt)
atheris.Fuzz()
