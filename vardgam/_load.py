"""Results from a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ._fitted.composite import Composite
from ._io import archive
from ._parts.results import PartsResults
from ._results.results import GAMResults


def load(path: Any, functions: Mapping[str, Callable[..., Any]] | None = None) -> GAMResults:
    """Read a model that `GAMResults.save` wrote, in this release or an earlier one.

    No code in the file is ever run. The model predicts, summarises and plots as the original did.
    It cannot be updated or compared, since the file holds neither the call nor your whole table.

    Parameters
    ----------
    path : str or Path
        The file.
    functions : dict, optional
        Your own functions that the formula calls, by name. The file holds only their names.

    Returns
    -------
    GAMResults

    See Also
    --------
    GAMResults.save : Write the file.

    Examples
    --------
    Fit once, and predict later: here, the peak wind of a storm that forms at 15° N.

    >>> res = vard.gam("peak_wind ~ latitude", vard.datasets.load_storms(), keep="all")
    >>> res.save("storms.vard")
    >>> vard.load("storms.vard").predict({"latitude": 15}).round().tolist()
    [82.0]
    """
    with open(archive.as_path(path), "rb") as file:
        fitted = archive.read(file, str(path))
    functions = archive.functions_for(fitted, functions)
    if isinstance(fitted, Composite):
        return PartsResults._restored(fitted, functions, str(path))
    return GAMResults(fitted, functions)
