"""Every pair of options that cannot be used together, in one table."""

from __future__ import annotations

from collections.abc import Mapping

from .._data.distributed import refuse
from .._selection.settings import Settings
from ..errors import VardError


def _on_dask(what: str, remedy: str) -> str:
    return str(refuse(what, remedy))


_PAPERS_OWN = 'needs posterior="joint": the mean field is the paper\'s own.'

# The features that clash, and the message. `{cov_type}` stands for that option.
_REFUSALS: tuple[tuple[set[str], str], ...] = (
    ({"no selection", "alpha"}, "select=False drops nothing, so there is no alpha to set."),
    ({"quantile", "meanfield"}, f"A quantile {_PAPERS_OWN}"),
    ({"quantile", "dask"}, _on_dask("A quantile", "Fit in memory.")),
    (
        {"quantile", "random"},
        'A quantile cannot have random effects. Allow for the groups with cov_type="cluster", '
        "or write C(g).",
    ),
    (
        {"quantile", "dispersion"},
        "A quantile needs no dispersion: it follows unequal noise by itself.",
    ),
    (
        {"quantile", "sampling_weights", "freq_weights"},
        "A quantile takes weights or freq_weights, but not both.",
    ),
    (
        {"quantile", "sampling_weights", "nonrobust"},
        'A quantile with weights needs robust errors: leave cov_type="nonrobust" out.',
    ),
    ({"meanfield", "no selection"}, f"select=False {_PAPERS_OWN}"),
    ({"meanfield", "sampling_weights"}, f"sampling_weights= {_PAPERS_OWN}"),
    ({"meanfield", "robust"}, f"cov_type={{cov_type!r}} {_PAPERS_OWN}"),
    ({"meanfield", "kept whole"}, 'To keep a random effect or a cycle, use posterior="joint".'),
    (
        {"meanfield", "tied effects"},
        'For correlated random effects or random curves, use posterior="joint".',
    ),
    (
        {"averaged", "conditional", "robust"},
        'With posterior="averaged", cov_type={cov_type!r} needs inference="unconditional".',
    ),
    (
        {"dispersion", "not linear"},
        "dispersion is for a Gaussian response with the identity link.",
    ),
    (
        {"dispersion", "ar1"},
        'dispersion cannot be used with ar1. Use cov_type="cluster" for the series.',
    ),
    (
        {"dispersion", "dask"},
        _on_dask("dispersion", 'Fit in memory, or allow for unequal noise with cov_type="HC1".'),
    ),
    (
        {"ar1", "interactions"},
        "The search for interactions cannot allow for ar1. Write the pairs in the formula, "
        'or allow for the series with cov_type="cluster".',
    ),
    (
        {"ar1", "not linear"},
        "ar1 is for a Gaussian response with the identity link. For other families, "
        'cov_type="cluster" allows for dependence within groups.',
    ),
    (
        {"ar1", "dask"},
        _on_dask("ar1", 'Fit in memory, or allow for the series with cov_type="cluster".'),
    ),
    ({"survival", "dask"}, _on_dask("Cox's model", "Fit in memory: it takes a million rows.")),
    ({"meanfield", "no intercept"}, f"A Cox or ordinal model {_PAPERS_OWN}"),
    ({"hurdle", "inflation"}, "hurdle= and inflation= are two models at once. Choose one."),
    ({"hurdle", "dask"}, _on_dask("A hurdle model", "Compute the frame, or a sample of it.")),
    (
        {"hurdle", "absorbed"},
        "A hurdle model cannot absorb fixed effects. Write C(g) and name it in keep, or (1 | g).",
    ),
    ({"trials", "weights"}, "With cbind(yes, no) the trials are the weights: leave weights= out."),
    (
        {"HAC", "dask"},
        _on_dask('cov_type="HAC"', 'Fit in memory, or use cov_type="cluster" on long periods.'),
    ),
    (
        {"freq_weights", "dask"},
        _on_dask("freq_weights", "Fit the table of counts in memory, or repeat its rows."),
    ),
    ({"freq_weights", "ar1"}, "freq_weights cannot be used with ar1: a time has only one row."),
    (
        {"freq_weights", "HAC"},
        'freq_weights cannot be used with cov_type="HAC". Repeat the rows, and give their time.',
    ),
    (
        {"absorbed", "dask"},
        _on_dask("Absorbing fixed effects", "Fit in memory, or write C(g) and name it in keep."),
    ),
    *(
        ({"absorbed", other}, f"Absorbed fixed effects cannot be used with {words}")
        for other, words in {
            "cannot absorb": "this family or link: only with gaussian, poisson and quasipoisson, "
            "and their usual links. Write C(g) and name it in keep, or write (1 | g). For a model "
            'of the zeros, which pscl puts after a bar, pass hurdle="~ x" or inflation="~ x".',
            "random": "random effects. Absorb those groups too, or write the absorbed factors as "
            "C(g) and name them in keep.",
            "ar1": 'ar1. Allow for the series with cov_type="cluster".',
            "dispersion": 'dispersion. Allow for unequal noise with cov_type="HC1".',
            "interactions": "the search for interactions. Write the pairs in the formula.",
        }.items()
    ),
    *(
        ({"coupled", *others.split("+")}, f"A multinomial or zero-inflated model cannot {words}")
        for others, words in {
            "dask": "be fitted on a Dask frame. Compute the frame, or a sample of it.",
            "random": "have random effects. Write the groups as C(g).",
            "absorbed": "absorb fixed effects. Write C(g) and name it in keep.",
            "shape": "have a curve with a shape. Leave shape= out.",
            "interactions": "search for interactions. Write the pairs in the formula.",
            "trials": "have cbind(yes, no). Give each outcome a row, and its count as a weight.",
            "meanfield": 'have posterior="meanfield". Use "joint" or "averaged".',
            "averaged+conditional": 'have posterior="averaged" with inference="conditional".',
            "sampling_weights": "have sampling_weights, which need robust errors.",
            "robust": "have cov_type={cov_type!r}. Its errors are model-based.",
        }.items()
    ),
    *(
        ({"sampling_weights", other}, f"sampling_weights cannot be used with {words}")
        for other, words in {
            "weights": "weights: give one or the other.",
            "freq_weights": "freq_weights: give one or the other.",
            "trials": "cbind(yes, no). Give each trial a row of its own.",
            "nonrobust": 'cov_type="nonrobust": they need robust errors.',
            "ar1": 'ar1. Allow for the series with cov_type="cluster".',
            "dispersion": "dispersion. Their robust errors allow for unequal noise already.",
            "weights shape the noise": "the t or beta family, in which a weight is a precision.",
        }.items()
    ),
)


def refuse_clashes(settings: Settings, features: Mapping[str, object]) -> None:
    """Raise the first refusal that applies. `features` says which hold beside the settings' own."""
    features = {
        settings.posterior: True,
        settings.inference: True,
        settings.cov_type: True,
        settings.weighting: True,
        "no selection": not settings.select,
        "alpha": settings.alpha != "cv",
        "robust": settings.is_robust,
        **features,
    }
    for clashing, message in _REFUSALS:
        if all(features.get(each) for each in clashing):
            raise VardError(message.format(cov_type=settings.cov_type))
