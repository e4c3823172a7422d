"""What each term does: its class, size, tests and effect."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._fitted.combined import effect_of
from ...errors import VardError, _choice, _share, _whole
from ..tables import effects, printed
from ..tables import terms as term_tables
from ..tables.plots import SCALES

if TYPE_CHECKING:
    from ..results import GAMResults


def term_table(self: GAMResults) -> pd.DataFrame:
    """The class and size of each term, dropped ones too.

    Returns
    -------
    DataFrame
        A row for each term, on the index of `classification`.

        - `class`: "zero", "linear", "nonlinear" or "factor", as in `classification`.
        - `edf`: the effective degrees of freedom, or how flexible the effect is. A line has about
          1, a curve has more, and a dropped term has 0.
        - `effect_sd`: the size of the effect, as its standard deviation over the fitted rows. It
          is on the scale of the linear predictor.
        - `r2_linear`, `r2_nonlinear`: the prior variances r² of the term's straight and curved
          parts, or the largest where there are several. It is 0 for a part that was dropped,
          infinite for one that was kept, and NaN for one that the term lacks.
        - `knots`: how many knots the term's spline has.

    See Also
    --------
    term_tests : Whether each term has any effect, and whether it bends.
    partial_effect : The effect itself, with its band.

    Examples
    --------
    Which matters most to a storm's peak wind: where it forms, or in which year?

    >>> storms = vard.datasets.load_storms()
    >>> res = vard.gam("peak_wind ~ latitude + year", storms)
    >>> res.term_table()["effect_sd"].idxmax()
    'latitude'
    """
    return term_tables.term_table(self._fitted)


def term_tests(self: GAMResults) -> pd.DataFrame:
    """Two tests of every term, dropped ones too, which hold whatever was selected.

    A class says what a sparse model needs, and a test says what the data can rule out. So the two
    can disagree, and a claim should rest on the test.

    Returns
    -------
    DataFrame
        A row for each term. A term that is constant, or that other terms determine, has NaN.

        - `p_value`: a small one is evidence that the term has some effect.
        - `p_nonlinear`: a small one is evidence that the effect is more than a straight line. It
          is NaN for a term that cannot bend.

    See Also
    --------
    wald_test : One test of several terms together.
    pvalues : The tests of single coefficients.

    Notes
    -----
    The p-values are not corrected for the number of terms. Those of a pair that `interactions`
    found are multiplied by the number of pairs that were searched.

    A main effect is tested without its interactions, and an interaction after its main effects, as
    in an analysis of variance of type II. The test of a random effect asks whether the groups
    differ at all.

    With a binary response the tests rest on a normal approximation, which is poor where a curve's
    tail holds only a few events.

    Examples
    --------
    The weight that smokers gain depends on their age and their weight. Only age needs a curve.

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("weight_gain ~ s(age) + s(weight)", smokers)
    >>> res.term_tests() < 0.01
               p_value  p_nonlinear
    term
    s(age)        True         True
    s(weight)     True        False
    """
    if (table := term_tables.p_value_table(self._fitted)) is None:
        raise VardError("This model was saved before vardgam had term tests. Fit it again.")
    return table


def inclusion(self: GAMResults) -> pd.DataFrame:
    """How probable each class is for each term, in a fit with ``posterior="averaged"``.

    `classification` comes from one selection, and these probabilities from all of them. Where the
    two disagree, report the probability.

    Returns
    -------
    DataFrame
        A row for each term, whose three columns sum to 1.

        - `zero`: the probability that the term has no effect. It is 0 for a kept term.
        - `linear`: that its effect is a straight line. For a factor or a random effect, it is the
          probability that the levels differ.
        - `nonlinear`: that its effect is a curve.

    See Also
    --------
    term_tests : P-values for the same questions, in any fit.
    stability : How often each class comes up in resamples.

    Notes
    -----
    The probabilities assume independent rows with equal noise, whatever `cov_type` is. They take no
    account of a curve's `shape`.

    Examples
    --------
    What is the likeliest form of each effect on the risk of death?

    >>> smokers = vard.datasets.load_nhefs()
    >>> formula = "died ~ s(age) + s(cigarettes)"
    >>> res = vard.gam(formula, smokers, family="binomial", posterior="averaged")
    >>> res.inclusion().idxmax(axis="columns").to_dict()
    {'s(age)': 'linear', 's(cigarettes)': 'zero'}
    """
    if (table := term_tables.inclusion_table(self._fitted)) is None:
        raise VardError('inclusion() needs a model that was fitted with posterior="averaged".')
    return table


def variance_components(self: GAMResults) -> pd.DataFrame:
    """How much the groups of each random effect differ, and how much noise is left.

    Returns
    -------
    DataFrame
        A row for each random effect, and a last one, "Residual", for the noise.

        - `sd`: the standard deviation between groups, on the scale of the linear predictor. It is
          0 for an effect that was dropped. For random curves it is the typical size of a group's
          curve. The residual's is NaN where the family fixes the dispersion.
        - `corr`: the correlation of a slope with the first effect of its bar, which is usually
          the intercept. It is NaN for an effect that is independent of the others.

    See Also
    --------
    random_effects : The effect of each group.
    llf_marginal : The likelihood with the groups integrated out.

    Notes
    -----
    In ``(x | g)``, the intercepts are those at x = 0, as in lme4.

    Examples
    --------
    Wages differ nearly as much between men of like schooling as between one man's years.

    >>> panel = vard.datasets.load_wage_panel()
    >>> res = vard.gam("log_wage ~ school + (1 | person)", panel, keep="all")
    >>> res.variance_components()["sd"].round(2).to_dict()
    {'s(person)': 0.34, 'Residual': 0.39}
    """
    return printed.variance_components(self._fitted)


def partial_effect(
    self: GAMResults,
    label: str,
    at: Any = None,
    level: float = 0.95,
    simultaneous: bool = False,
    derivative: int = 0,
    *,
    scale: str = "link",
    raw: bool = False,
    reference: Any = None,
) -> pd.DataFrame:
    """One term's effect with its band, as a table. It has the numbers behind a panel of `plot`.

    The effect averages zero over the fitted rows, unless it is measured from a `reference`. A
    dropped term has the effect 0, and its band shows how large the effect could be.

    Parameters
    ----------
    label : str
        The term, such as ``"s(x)"``. ``"te(a, b)"`` gives the sum of ti(a, b), s(a) and s(b).
    at : array, optional
        Where to give the effect: values of the term's argument, or levels of a factor. A surface
        takes two columns, and random curves take ``(values, group)``. By default it is an even
        grid over the fitted range, or every level.
    level : float
        The level of the band.
    simultaneous : bool
        Whether the band holds the whole curve at that level, and not each point alone.
    derivative : {0, 1, 2}
        1 gives the curve's slope and 2 its curvature, with respect to the term's argument and on
        the link scale.
    scale : {"link", "response", "ratio"}
        "link" gives the effect on the linear predictor. "ratio" gives its exponential, which is an
        odds, rate or hazard ratio. "response" gives the mean of the response, with every other
        effect and the offset at 0. A curve of ``s(x, by=g)`` then includes its level's own effect.
    raw : bool
        For a term such as ``s(log(x))``: whether `at`, `reference` and the column `x` hold x
        itself, and not log(x).
    reference : value or level, optional
        The point from which the effect is measured, or a pair for a surface. The band closes
        there. It goes with the scales "link" and "ratio".

    Returns
    -------
    DataFrame
        A row for each point.

        - `x`: the value or level.
        - `y`: the second variable of a surface, or the group of a random curve. Other terms lack
          this column.
        - `effect`: the estimate there.
        - `se`: its standard error.
        - `lower`, `upper`: the ends of the band. They are infinite for a term that absorbed
          effects determine.

    See Also
    --------
    plot_partial : Draw the same effect.
    contrast : Compare two predictions, through all terms.
    marginal_effects : One average slope for each variable.

    Examples
    --------
    How much warmer than on average is the sea off Peru in March and in October?

    >>> sea = vard.datasets.load_el_nino()
    >>> res = vard.gam('temperature ~ s(month, bs="cc", period=12)', sea)
    >>> res.partial_effect("s(month)", at=[3, 10])[["x", "effect"]].round()
          x  effect
    0   3.0     3.0
    1  10.0    -2.0

    Under a logit link, `reference` and `scale` give odds ratios. A smoker of 50 had about three
    times the odds of dying within 21 years that one of 40 had.

    >>> res = vard.gam("died ~ s(age)", vard.datasets.load_nhefs(), family="binomial")
    >>> odds = res.partial_effect("s(age)", at=[40, 50], scale="ratio", reference=40)
    >>> odds[["x", "effect"]].round()
          x  effect
    0  40.0     1.0
    1  50.0     3.0
    """
    effect = effect_of(self._fitted, label, "link" if derivative else scale)
    options = (
        _share("level", level),
        bool(simultaneous),
        _whole("derivative", derivative, 0, 2),
        _choice("scale", scale, SCALES),
    )
    return effects.effect_table(effect, at, options, bool(raw), reference, self._functions)
