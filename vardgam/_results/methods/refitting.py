"""A new fit from an old one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...errors import VardError

if TYPE_CHECKING:
    from ..results import GAMResults


def update(
    self: GAMResults, formula: str | None = None, data: Any = None, **options: Any
) -> GAMResults:
    """Fit again with another formula, other data or other options. This fit stays as it is.

    A model that was loaded or rid of its data cannot be updated.

    Parameters
    ----------
    formula : str, optional
        The new formula, in which a dot stands for that side of the old one. ``". ~ . + s(z)"`` adds
        a term, ``". ~ . - s(x)"`` takes one out, and ``"log(.) ~ ."`` transforms the response.
    data : DataFrame or other table, optional
        Other rows to fit.
    **options
        Options of `gam`. Those that are not named stay as they were.

    Returns
    -------
    GAMResults

    See Also
    --------
    compare : Which of the two fits predicts better.
    gam : The options.

    Examples
    --------
    Swap one term for another, and allow for heavy tails.

    >>> res = vard.gam("weight_gain ~ s(age) + height", vard.datasets.load_nhefs())
    >>> res.update(". ~ . - height + quit", family="t").model.formula
    'weight_gain ~ s(age) + quit'
    """
    if self._model is None:
        raise VardError(
            "update() needs the call that made this model, which a model that was loaded or "
            "rid of its data does not hold. Call gam() again."
        )
    return self._model._updated(formula, data, options)
