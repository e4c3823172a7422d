"""The package's own kinds of term, one to a file, and which of them a formula asks for."""

from __future__ import annotations

from ..._formula.calls import Call
from ..._formula.specs import Bar, TermSpec
from ..kind import TermKind
from ..resolved import ResolvedTerm
from .correlated import CorrelatedEffect
from .level_slope import LevelSlope
from .levels import Levels
from .line import Lines
from .random import RandomEffect
from .random_curves import RandomCurves
from .smooth import DEFAULT_KNOTS as DEFAULT_KNOTS
from .smooth import Smooth
from .surface import Surface
from .thin_plate import IsotropicSurface

# A call goes to the first that takes it. Smooth is last, and explains any s() that is left.
KINDS: tuple[type[TermKind], ...] = (
    Lines,
    Levels,
    CorrelatedEffect,
    LevelSlope,
    RandomEffect,
    RandomCurves,
    Surface,
    IsotropicSurface,
    Smooth,
)


def read_call(call: Call) -> list[TermSpec] | None:
    """The terms of a call to one of `KINDS`, or to a kind that the caller has under that name."""
    for kind in KINDS:
        if specs := kind.read(call):
            return specs
    custom = call.atom.scope.find(call.name)
    return custom.read(call) if isinstance(custom, type) and issubclass(custom, TermKind) else None


def interaction(left: ResolvedTerm, right: ResolvedTerm, knots: int) -> TermSpec:
    """The term in which the variables of two terms interact, as a formula would write it."""
    left, right = sorted((left, right), key=lambda term: bool(term.factors))
    variables = left.spec.variables + right.spec.variables
    cyclic, periods = (
        tuple(term.spec.options.get(name, (default,))[0] for term in (left, right))
        for name, default in (("cyclic", False), ("period", None))
    )
    if not right.factors:
        return Surface.spec(variables, (knots, knots), cyclic, periods)
    if not left.factors:
        return Smooth.spec(variables[0], knots, cyclic[0], periods[0]).with_by(variables[1])
    names, references = (left.label, right.label), (None, None)
    return TermSpec(None, ":".join(names), variables, names=names, references=references)


def kind_of_product(has_factors: bool) -> type[TermKind]:
    return Levels if has_factors else Lines


def kind_of_random_effect(bar: Bar, has_factors: bool) -> type[TermKind]:
    return LevelSlope if has_factors else CorrelatedEffect if bar.bundle else RandomEffect
