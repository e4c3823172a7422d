"""How a contender's process answers. Peers import this, so it needs only the standard library.

The process prints ``@ready`` once it is warm. For each line of input it fits once, and prints
``@`` and two times in seconds: to the end of the fit, and to the text of its summary.
"""

import contextlib
import gc
import io
import sys
import time
from collections.abc import Callable
from typing import Any

Fit = Callable[[], Any]


def summarise(fitted: Any) -> None:
    """Make the text of a summary, where the package has one. Some print it, and some return it."""
    if hasattr(fitted, "summary"):
        with contextlib.redirect_stdout(io.StringIO()):
            str(fitted.summary())


def serve(prepare: Callable[[str], Fit]) -> None:
    """Answer requests. `prepare` turns one into a fit, and is not timed."""
    gc.collect()
    print("\n@ready", flush=True)
    for line in sys.stdin:
        fit, start = prepare(line.strip()), time.perf_counter()
        fitted = fit()
        to_fit = time.perf_counter() - start
        summarise(fitted)
        to_summary = time.perf_counter() - start
        del fitted
        gc.collect()
        print(f"\n@{to_fit} {to_summary}", flush=True)
