"""python -m tests.fuzz formula|model_file [libFuzzer's options]. It needs atheris.

Each new kind of failure is printed once with its input, and the search goes on.
"""

import sys
import traceback

import atheris

import vardgam

# The readers are imported again, instrumented. numba could not compile the rest if it were.
AS_THEY_ARE = tuple(f"{vardgam.__name__}.{name}" for name in ("_linalg", "_splines", "_engine"))
for name in [name for name in sys.modules if name.startswith("vardgam")]:
    if not name.startswith((*AS_THEY_ARE, "vardgam.errors")):
        del sys.modules[name]
with atheris.instrument_imports(include=["vardgam"]):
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
