"""Keeping a fit for later, with its rows or without."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..._checks.basis import check_basis
from ..._fitted.model import FittedModel
from ..._io import archive
from ..rows import RowAccess

if TYPE_CHECKING:
    from ..results import GAMResults


def save(self: GAMResults, path: Any, remove_data: bool = False) -> None:
    """Write the model to a file that `load` reads, in this release or any later one.

    The file holds only data, so loading it runs no code. Saving works out all tests and errors
    first, which takes seconds for a thousand terms.

    Parameters
    ----------
    path : str or Path
        The file. It is written whole or not at all.
    remove_data : bool
        Whether to leave the fitted rows out of the file, as `remove_data` describes. By default the
        file includes rows of your data. These results keep them either way.

    See Also
    --------
    load : Read the file.
    to_sql : Predict where there is no Python.

    Notes
    -----
    Results also survive pickle and joblib, with any functions of yours that the formula calls. Load
    a pickle only from someone you trust.

    Examples
    --------
    Share a model of the smokers without sharing their rows.

    >>> res = vard.gam("weight_gain ~ s(age) + quit", vard.datasets.load_nhefs())
    >>> res.save("gain.vard", remove_data=True)
    >>> vard.load("gain.vard").classification.to_dict()
    {'s(age)': 'nonlinear', 'quit': 'linear'}
    """
    fitted = without_data(self) if remove_data else self._fitted
    with archive.replacing(path) as file:
        archive.write(fitted, file)


def remove_data(self: GAMResults) -> None:
    """Forget the fitted rows. Predictions, the summary and the effects stay.

    The residuals, the points and ticks in plots, `concurvity`, `stability` and `update` go with the
    rows. Knots, ranges, the names of levels and the summary's notes stay. Those come from the data
    too, and a note can name a row.

    See Also
    --------
    save : Leave the rows out of a file only.

    Examples
    --------
    A model without its rows still predicts: here, the gain in kg of a smoker of 40 who quits.

    >>> res = vard.gam("weight_gain ~ age + quit", vard.datasets.load_nhefs(), keep="all")
    >>> res.remove_data()
    >>> res.predict({"age": 40, "quit": 1}).round(1).tolist()
    [5.5]
    """
    self._fitted = without_data(self)
    self._rows, self._model = RowAccess(self._fitted, self._functions, None), None
    self.__dict__.pop("_coefficients", None)  # it holds the model with its rows


def without_data(results: GAMResults) -> FittedModel:
    """The model, with all that needs its rows worked out first."""
    fitted = results._fitted.with_variance_model(
        lambda model: replace(model, basis_checks=check_basis(model))
    )
    return replace(fitted.settled().without_rows(), basis_checks=results._basis_checks)
