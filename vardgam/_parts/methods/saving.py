"""Keeping all parts for later, with their rows or without."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..._fitted.composite import Composite
from ..._io import archive
from ..._results.methods.saving import without_data

if TYPE_CHECKING:
    from ..results import PartsResults


def save(self: PartsResults, path: Any, remove_data: bool = False) -> None:
    """Write all parts to one file that `load` reads.

    A saved hurdle model lacks some rows of its count part, so its `get_prediction` needs the data.

    Parameters
    ----------
    path, remove_data
        As in `GAMResults.save`.

    See Also
    --------
    vardgam.load : Read the file.
    vardgam.GAMResults.save : The same for one predictor.

    Examples
    --------
    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> res.save("visits.vard")
    >>> list(vard.load("visits.vard").parts)
    ['zero', 'count']
    """
    whole = whole_model(self, remove_data)
    with archive.replacing(path) as file:
        archive.write(whole, file)


def remove_data(self: PartsResults) -> None:
    """Forget the fitted rows, in all parts. Predictions, the summary and the effects stay.

    See Also
    --------
    vardgam.GAMResults.remove_data : What goes with the rows, and what stays.
    save : Leave the rows out of a file only.

    Examples
    --------
    A model without its rows still predicts: here, the visits of three years with free care.

    >>> hie = vard.datasets.load_rand_hie().query("years == 3")
    >>> model = {"family": "negbin", "hurdle": "~ coinsurance", "select": False}
    >>> res = vard.gam("visits ~ coinsurance", hie, **model)
    >>> res.remove_data()
    >>> res.predict({"coinsurance": 0}).round(1).tolist()
    [9.8]
    """
    for part in self._parts.values():
        part.remove_data()
    self._whole = replace(self._whole, parts=self._models, observed=None)
    self._own_rows = self._model = None


def whole_model(results: PartsResults, remove_data: bool = False) -> Composite:
    """What a file or a pickle holds."""
    if not remove_data:
        return replace(results._whole, parts=results._models)
    parts = tuple(map(without_data, results._parts.values()))
    return replace(results._whole, parts=parts, observed=None)
