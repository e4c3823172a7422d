"""The engine's problem for one selection, and the way from its solutions back to the model's."""

from __future__ import annotations

from .._engine.path import Path
from .._engine.selection import Selection
from .._engine.tuning import Curve
from .._linalg.compiled import Flags, Floats


class Candidates:
    """The engine selects among the model's own blocks, on its own rows."""

    def __init__(self, path: Path) -> None:
        self.path = path
        path.restart()

    def selection(self, alpha: float) -> Selection:
        """The solver's present solution, which is that at `alpha`."""
        return Selection.of(self.path.solver, alpha)

    def coef(self, alpha: float) -> Floats:
        """The model's coefficients at an α that the path has visited."""
        return self.path.solutions[alpha][0]

    def curve(self, curve: Curve) -> Curve:
        """The cross-validation curve in the units of the model's deviance."""
        return curve

    def without(self, blocks: Flags, alpha: float) -> Selection:
        """The selection once some fixed blocks are barred for good."""
        self.path.solver.bar(blocks[: len(self.path.solver.layout.size)])
        self.path.visit(alpha, exact=True)
        return self.selection(alpha)
