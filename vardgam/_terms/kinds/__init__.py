"""The package's own kinds of term, one to a file, and which of them a formula asks for."""

from __future__ import annotations

from ..._formula.calls import Call
from ..._formula.specs import TermSpec
from ..kind import TermKind
from .correlated import CorrelatedEffect
from .levels import Levels
from .line import Lines
from .random import RandomEffect
from .random_curves import RandomCurves
from .smooth import Smooth
from .surface import Surface
from .thin_plate import IsotropicSurface

# A call goes to the first that takes it. Smooth is last, and explains any s() that is left.
KINDS: tuple[type[TermKind], ...] = (
    Lines,
    Levels,
    CorrelatedEffect,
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
    found = call.atom.scope.find(call.name)
    return found.read(call) if isinstance(found, type) and issubclass(found, TermKind) else None


def kind_of_product(has_factors: bool) -> type[TermKind]:
    return Levels if has_factors else Lines
