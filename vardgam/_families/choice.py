"""The family that the option `family` stands for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import VardError, _choice, _listing, _share, _suggest, _warn
from .adapter import StatsmodelsFamily
from .beta import Beta
from .binomial import Binomial
from .cox.family import Cox
from .family import Family
from .free_tweedie import FreeTweedie
from .gamma import Gamma
from .gaussian import Gaussian
from .inverse_gaussian import InverseGaussian
from .link import LINKS, LINKS_OF_SHARES, Link
from .negative_binomial import NegativeBinomial
from .ordinal import Ordinal
from .poisson import Poisson
from .quantile import Quantile
from .quasi import QuasiBinomial, QuasiPoisson
from .student import StudentT
from .truncated import TruncatedNegativeBinomial, TruncatedPoisson
from .tweedie import Tweedie

_ADAPTED: list[type[StatsmodelsFamily]] = [
    Gaussian,
    Binomial,
    Poisson,
    Gamma,
    NegativeBinomial,
    Tweedie,
    InverseGaussian,
]
_BY_NAME_ONLY: list[type[Family]] = [StudentT, Beta, QuasiPoisson, QuasiBinomial, FreeTweedie]
_BY_NAME_ONLY += [Cox, Ordinal, Quantile]
FAMILIES: dict[str, type[Family]] = {kind.name: kind for kind in (*_ADAPTED, *_BY_NAME_ONLY)}
# A file may also hold those that only serve as a part of a model.
SAVED_FAMILIES = FAMILIES | {
    kind.name: kind for kind in (TruncatedPoisson, TruncatedNegativeBinomial)
}
_SPELLINGS = {
    **dict.fromkeys(("nb", "negativebinomial", "negative_binomial", "negative.binomial"), "negbin"),
    **dict.fromkeys(("inverse.gaussian", "inversegaussian"), "inverse_gaussian"),
    **{
        "scat": "t",
        "betar": "beta",
        "normal": "gaussian",
        "ocat": "ordinal",
        "cox.ph": "cox",
        "coxph": "cox",
    },
}
# The usual names in R, which statsmodels' names in lower case complete.
_LINK_NAMES = {
    **{name.lower(): name for name in LINKS if name != "Power"},
    **{"inverse": "InversePower", "1/mu^2": "InverseSquared", "cauchit": "Cauchy"},
}
# Means that every family allows, at which two variances or two links are compared.
_PROBES = np.array([0.1, 0.35, 0.8])


def family_of(given: Any, link: Any = None) -> Family:
    """The `Family` for a name, a statsmodels family, or a `Family`; with `link` if one is given."""
    family = _with_own_link(given)
    if link is None:
        return family
    chosen, is_share = _link_of(link), family.bounds == (0, 1)
    if chosen.name in LINKS_OF_SHARES and not (is_share or family.takes_levels):
        raise VardError(
            f"The {chosen.title} link is for a mean between 0 and 1, and the family is "
            f'{family.name!r}. Pass family="binomial", "quasibinomial" or "beta" too.'
        )
    if is_share and chosen.name not in LINKS_OF_SHARES and not family.is_probability:
        raise VardError(f"The {family.name} family takes the links {_listing(LINKS_OF_SHARES, 9)}.")
    return replace(family, link=chosen)


def for_times(family: Family, has_times: bool, ties: str | None) -> Family:
    """The family, given that `Surv(...)` implies Cox's model in place of the default."""
    if has_times and family == Gaussian():
        family = Cox()
    if has_times != isinstance(family, Cox):
        raise VardError(
            'A response Surv(time, event) goes with family="cox", and only that. There is no '
            "parametric model of survival times."
        )
    if ties is not None and not has_times:
        raise VardError("ties= is for a response Surv(time, event).")
    return family if ties is None else Cox(ties=_choice("ties", ties, ("efron", "breslow")))


def at_level(family: Family, level: Any) -> Family:
    """The option `quantile` implies its family, in place of the default one."""
    if level is None:
        return family
    if not isinstance(family, Quantile | Gaussian):
        raise VardError(f'quantile= is for family="quantile"; got the {family.name} family.')
    return Quantile(family.link, level=_share("quantile", level))


def _with_own_link(given: Any) -> Family:
    if isinstance(given, Family):
        return given
    if not isinstance(given, str):
        return _from_statsmodels(given)
    name = given.lower().removesuffix("()")
    if (name := _SPELLINGS.get(name, name)) not in FAMILIES:
        known = [*FAMILIES, "multinomial"]
        hint = ' Give a link on its own, as in link="log".' if "(" in name else ""
        if name.startswith(("zi", "zero", "hurdle")):
            hint = ' For extra zeros, pass "poisson" or "negbin" with inflation="~ x" or hurdle=.'
        raise VardError(
            f"Unknown family {given!r}.{hint or _suggest(given, known)} "
            f"Use one of {_listing(known, 20)}, or a statsmodels family object."
        )
    return FAMILIES[name]()


def _from_statsmodels(given: Any) -> Family:
    if isinstance(given, type) and given.__module__.startswith("statsmodels."):
        given = given()
    kinds = {kind.statsmodels_class: kind for kind in _ADAPTED}
    if (name := _statsmodels_class(given, kinds)) is None:
        raise VardError(
            f"family must be one of {_listing(FAMILIES, 20)}, or one of statsmodels' own "
            f"family objects; got {given!r}."
        )
    kind = kinds[name]
    shape = float(getattr(given, kind.shape_argument)) if kind.shape_argument else 0.0
    family = kind(_link_of(given.link), shape, free_shape=False)
    changed = [each for each in vars(given) if callable(getattr(type(given), each, None))]
    changed = [each for each in changed if each != "variance"]
    if not _agree(given.variance, family.variance):
        changed.append("variance")
    if changed:
        raise VardError(
            f"This {name} object has a {changed[0]} that is not its class's, which the fit cannot "
            "follow. For a variance that is a power of the mean, pass Tweedie(var_power=...)."
        )
    if getattr(given, "eql", False):
        _warn("eql=True is not used: llf and aic come from the Tweedie likelihood itself.")
    return family


def _link_of(given: Any) -> Link:
    """The link for a name, or for one of statsmodels' links."""
    if isinstance(given, str):
        if (name := _LINK_NAMES.get(given.lower().replace("_", "").replace(" ", ""))) is None:
            raise VardError(
                f"Unknown link {given!r}.{_suggest(given, _LINK_NAMES)} "
                f"Use one of {_listing(_LINK_NAMES, 20)}, or a statsmodels link object."
            )
        return Link(name)
    if isinstance(given, type) and given.__module__.startswith("statsmodels."):
        given = given()
    if (name := _statsmodels_class(given, LINKS)) is None:
        raise VardError(
            f"The link {type(given).__name__} is not supported. "
            f"Use one of statsmodels' {_listing(LINKS, 20)}."
        )
    link = Link(name, float(getattr(given, "power", 1.0)))
    if not _agree(given, link.statsmodels):
        raise VardError(f"This {name} link has been changed, and the fit cannot follow that.")
    return link


def _agree(theirs: Any, ours: Any) -> bool:
    """Whether two functions of the mean are the same."""
    return callable(theirs) and bool(np.allclose(theirs(_PROBES), ours(_PROBES), 1e-10, 1e-12))


def _statsmodels_class(instance: object, known: Iterable[str]) -> str | None:
    """Which of statsmodels' `known` classes `instance` has. A user's subclass is none of them."""
    if not type(instance).__module__.startswith("statsmodels."):
        return None
    folded = {name.lower(): name for name in known}
    return folded.get(type(instance).__name__.lower().replace("_", ""))
