"""The family that the option `family` stands for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..errors import VardError, _listing, _suggest
from .adapter import StatsmodelsFamily
from .beta import Beta
from .binomial import Binomial
from .family import Family
from .free_tweedie import FreeTweedie
from .gamma import Gamma
from .gaussian import Gaussian
from .inverse_gaussian import InverseGaussian
from .link import LINKS, Link
from .negative_binomial import NegativeBinomial
from .poisson import Poisson
from .quasi import QuasiBinomial, QuasiPoisson
from .student import StudentT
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
FAMILIES: dict[str, type[Family]] = {kind.name: kind for kind in (*_ADAPTED, *_BY_NAME_ONLY)}
_SPELLINGS = {"nb": "negbin"}


def family_of(given: Any) -> Family:
    """The `Family` for a name, a statsmodels family, or a `Family`."""
    if isinstance(given, Family):
        return given
    if not isinstance(given, str):
        return _from_statsmodels(given)
    if (name := _SPELLINGS.get(given.lower(), given.lower())) not in FAMILIES:
        raise VardError(
            f"Unknown family {given!r}.{_suggest(given, FAMILIES)} "
            f"Use one of {_listing(FAMILIES, 20)}, or a statsmodels family object."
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
    if (link := _statsmodels_class(given.link, LINKS)) is None:
        raise VardError(
            f"The link {type(given.link).__name__} is not supported. "
            f"Use one of statsmodels' {_listing(LINKS, 20)}."
        )
    kind = kinds[name]
    shape = float(getattr(given, kind.shape_argument)) if kind.shape_argument else 0.0
    return kind(Link(link, float(getattr(given.link, "power", 1.0))), shape, free_shape=False)


def _statsmodels_class(instance: object, known: Iterable[str]) -> str | None:
    """Which of statsmodels' `known` classes `instance` has. A user's subclass is none of them."""
    if not type(instance).__module__.startswith("statsmodels."):
        return None
    folded = {name.lower(): name for name in known}
    return folded.get(type(instance).__name__.lower().replace("_", ""))
