"""The methods of Cox's model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._checks import hazards
from ..._fitted import survival as curves
from ...errors import _share
from ..rows import Labels, for_prediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..results import GAMResults


def survival(
    self: GAMResults,
    new: Any,
    times: Any = None,
    alpha: float = 0.05,
    *,
    offset: Any = None,
    exclude: Labels = None,
) -> pd.DataFrame:
    """Each new row's chance of no event up to each of some times, in Cox's model.

    Parameters
    ----------
    new : DataFrame or other table
        The rows, as in `predict`, but in memory. With strata it needs their columns too.
    times : number or array, optional
        The times, on the scale of the fitted ones. By default they are 0 and all times of an
        event. Beyond the end of follow-up a curve is held at its last value, with a warning.
    alpha : float
        The intervals have the level 1 - `alpha`.
    offset, exclude
        As in `predict`.

    Returns
    -------
    DataFrame
        A row for each row of `new` at each time.

        - `row`: the label of the row in `new`.
        - `time`: the time.
        - `survival`: the chance that no event has happened by then.
        - `lower`, `upper`: the ends of its interval, as from ``conf.type="log-log"`` in R.

    See Also
    --------
    plot_survival : Draw the curves.
    cumulative_incidence : The chances of competing events.

    Examples
    --------
    What was the chance that a smoker of 60 lived through 5 and 10 years of follow-up?

    >>> smokers = vard.datasets.load_nhefs(times=True)
    >>> res = vard.gam("Surv(months, died) ~ age", smokers, keep="all")
    >>> res.survival({"age": [60]}, times=[60, 120]).round(2)
       row   time  survival  lower  upper
    0    0   60.0      0.77   0.73   0.80
    1    0  120.0      0.53   0.49   0.57
    """
    fitted = for_prediction(self._fitted, exclude)
    curves.cox_of(fitted, "survival()")
    rows = self._rows.read(fitted, "survival()", new, offset=offset, with_strata=True)
    return curves.survival(fitted, rows, times, 1 - _share("alpha", alpha))


def plot_survival(
    self: GAMResults,
    new: Any,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    exclude: Labels = None,
) -> Figure:
    """Draw the survival curves of a few rows with their bands, in Cox's model.

    Parameters
    ----------
    new : DataFrame or other table
        A row for each curve. Its index names the curves in the legend.
    ax : matplotlib Axes, optional
        Where to draw. By default it is a new figure.
    level : float
        The level of the bands.
    exclude : str or list of str, optional
        As in `predict`.

    Returns
    -------
    matplotlib Figure

    See Also
    --------
    survival : The numbers behind the curves.

    Examples
    --------
    Compare the survival of men and women who were 60 at the start.

    >>> import pandas as pd
    >>> smokers = vard.datasets.load_nhefs(times=True)
    >>> res = vard.gam("Surv(months, died) ~ s(age) + female", smokers, keep="female")
    >>> people = pd.DataFrame({"age": 60, "female": [0, 1]}, index=["men", "women"])
    >>> figure = res.plot_survival(people)
    """
    from ..._report.survival import plot_survival

    table = self.survival(new, None, 1 - _share("level", level), exclude=exclude)
    return plot_survival(table, self._fitted.design.response.expression.text, level, ax)


def check_hazards(self: GAMResults) -> pd.DataFrame:
    """Test whether each term's hazard ratio is the same at all times, as Cox's model assumes.

    It is the test of R's `cox.zph`. A curve is tested as a whole. A dropped term is tested too,
    since an effect that changes its sign can average out. Random effects are not tested.

    Returns
    -------
    DataFrame
        A row for each term.

        - `chi2`: the score statistic.
        - `df`: its degrees of freedom.
        - `p_value`: a small one is evidence that the effect changes with time. For a factor,
          ``strata(g)`` is then a remedy.

    See Also
    --------
    concordance : How well the model ranks the rows.
    survival : The curves that rest on this assumption.

    Examples
    --------
    Do the effects of age and sex on the rate of death change over ten years? There is little sign
    of that.

    >>> smokers = vard.datasets.load_nhefs(times=True)
    >>> res = vard.gam("Surv(months, died) ~ age + female", smokers, keep="all")
    >>> res.check_hazards()["p_value"].round(2).to_dict()
    {'age': 0.41, 'female': 0.53}
    """
    curves.cox_of(self._fitted, "check_hazards()")
    rows = self._rows.in_memory or self._fitted.require_sample("check_hazards()")
    return hazards.check_hazards(self._fitted, rows)
