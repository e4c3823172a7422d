"""The summary, and the page that holds it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..._io import archive
from ...errors import _share
from ..tables import effects, plots

if TYPE_CHECKING:
    from ..._report.summary import Summary
    from ..results import GAMResults


def summary(self: GAMResults, alpha: float = 0.05, *, exponentiate: bool = False) -> Summary:
    """The fit's figures, the terms that stayed with their tests, and the slopes and levels.

    Notes below the tables name the dropped terms and each factor's baseline. They also point out
    the problems that the fit can see by itself.

    Parameters
    ----------
    alpha : float
        The intervals have the level 1 - `alpha`. A dropped term is named as significant if its
        p-value is below `alpha`.
    exponentiate : bool
        Whether to give the slopes and levels as odds, rate or hazard ratios. It needs a logit, log
        or cloglog link, or Cox's model.

    Returns
    -------
    Summary
        Print it, or convert it with `as_text`, `as_html`, `as_latex`, `as_csv` or `as_frames`.

    See Also
    --------
    report : The summary and the plots as one web page.
    term_table : The terms as a data frame.

    Notes
    -----
    "Alpha" is the strictness of the selection, as in `alpha`. "Scale" is the dispersion, as in
    `scale`. "CV error" is the mean squared error or deviance on held-out rows at that α, before
    the final refit. "edf" and "effect SD" are as in `term_table`, and the two p-values of a term
    are those of `term_tests`.

    A factor of two levels is always printed as its second level against its first, with the
    intercept to match, whichever of the two `params` holds. The slope of a nonlinear term is not
    printed, since its p-value would be read as the term's.

    Examples
    --------
    A table of odds ratios for a paper. Each year of age raises the odds of death by 13%.

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("died ~ age + female", smokers, family="binomial", keep="all")
    >>> table = res.summary(exponentiate=True).as_frames()["coefficients"]
    >>> table.loc[["age", "female"], ["ratio", "lower", "upper"]].round(2)
            ratio  lower  upper
    age      1.13   1.11   1.14
    female   0.55   0.41   0.73
    """
    from ..._report.summary import summarise

    return summarise(self._overview(1 - _share("alpha", alpha), exponentiate))


def report(self: GAMResults, path: Any, *, raw: bool = False, scale: str = "link") -> None:
    """Write the fit as one web page, which needs no other file.

    It has the summary, the effects, the cross-validation curve, and an account of the method and
    options that can go into a paper.

    Parameters
    ----------
    path : str or Path
        The HTML file. It is written whole or not at all.
    raw, scale
        How the effects are drawn, as in `plot`.

    See Also
    --------
    summary : The tables alone, in several formats.
    save : A file from which the model can be loaded again.

    Examples
    --------
    Send a colleague the risk of death by age, drawn as a probability.

    >>> res = vard.gam("died ~ s(age)", vard.datasets.load_nhefs(), family="binomial")
    >>> res.report("deaths.html", scale="response")
    """
    from ..._report.page import render_page

    look = plots.Look.of(0.95, False, scale, raw, None)
    drawn = effects.panels(self._rows, plots.largest_terms(self._fitted), look)
    with archive.replacing(path) as file:
        file.write(render_page(self._overview(), drawn).encode("utf-8", "backslashreplace"))
