"""Results from a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ._fitted.composite import Composite
from ._io import archive
from ._parts.results import PartsResults
from ._results.results import GAMResults


def load(path: Any, functions: Mapping[str, Callable[..., Any]] | None = None) -> GAMResults:
    """Read a model that `GAMResults.save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : str or Path
    functions : dict, optional
        Your own functions that the formula calls, by name.
    """
    with open(archive.as_path(path), "rb") as file:
        fitted = archive.read(file, str(path))
    functions = archive.functions_for(fitted, functions)
    if isinstance(fitted, Composite):
        return PartsResults.restored(fitted, functions, str(path))
    return GAMResults(fitted, functions)
