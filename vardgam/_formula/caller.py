"""What the names in a formula mean to the code that wrote it."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Iterable, Iterator, Mapping
from types import FrameType
from typing import Any

from .tokens import names_in

# Libraries that only pass a call along, as a pipeline or a grid search does.
_GO_BETWEENS = {"vardgam", "sklearn", "imblearn", "joblib", "pandas", "contextlib", "functools"}


def caller_names(texts: Iterable[object]) -> dict[str, Any]:
    """The values that the names in `texts` have now."""
    frame: FrameType | None = sys._getframe()
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _GO_BETWEENS:
        frame = frame.f_back
    spaces = [] if frame is None else list(_scopes(frame))
    names = {name for text in texts if isinstance(text, str) for name in names_in(text)}
    return {name: space[name] for space in spaces[::-1] for name in names if name in space}


def _scopes(frame: FrameType) -> Iterator[Mapping[str, Any]]:
    """Python's scopes, innermost first.

    A nested function holds only the outer names that its code uses, and a formula is just text.
    So the functions that it was written in are looked for among those still running.
    """
    yield frame.f_locals
    code, outer = frame.f_code, frame.f_back
    while outer is not None:
        if any(each is code for each in outer.f_code.co_consts):
            code = outer.f_code
            if code.co_flags & inspect.CO_OPTIMIZED or code.co_name == "<module>":  # not a class
                yield outer.f_locals
        outer = outer.f_back
    yield frame.f_globals
