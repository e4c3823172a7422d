"""The axes along which an effect is shown. *Points* are encoded values, one array for each axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._data.chunks import Values
from .._data.variable import Variable
from ..errors import VardError
from .term import Term

Points = list[np.ndarray]

# A curve of this many steps looks smooth at the width of a page.
GRID = 200
# A side of a surface: its square, 1,600 points, keeps a simultaneous band quick.
_PLANE_GRID = 40


@dataclass(frozen=True, eq=False)
class Axes:
    """One axis of numbers or times, for a term of one variable. Other shapes override this."""

    term: Term
    variables: Sequence[Variable]

    # Whether points are levels, which have no order and nothing between them.
    discrete: ClassVar[bool] = False

    @property
    def names(self) -> list[str]:
        return [":".join(each.expression.text for each in self.variables)]

    def grid(self) -> Points:
        """Even steps over the fitted range."""
        return [np.linspace(self.variables[0].low, self.variables[0].high, GRID)]

    def drawing_grid(self) -> Points:
        """Enough points to show all that the basis can do."""
        return self.grid()

    def band_grid(self, points: Points) -> Points:
        """Where a simultaneous band must hold, if it is asked for at `points`."""
        return self.grid()

    def points_of(self, values: Values) -> Points:
        """Where rows of the data are drawn."""
        return [values[each] for each in self.term.arguments]

    def arguments_at(self, points: Points) -> Points:
        """Values of the term's arguments that put it at `points`. Any left off the end are 1."""
        return points

    def split(self, at: Any) -> list[Any]:
        """Split the caller's `at` into one set of values for each axis."""
        return [at]

    def encode(self, given: Sequence[pd.Series]) -> Points:
        return [v.encode_new(each) for v, each in zip(self.variables, given, strict=True)]

    def decode(self, points: Points) -> list[Any]:
        return [v.decode(each) for v, each in zip(self.variables, points, strict=True)]


class PlaneAxes(Axes):
    """Two axes of numbers or times."""

    @property
    def names(self) -> list[str]:
        return [each.expression.text for each in self.variables]

    def grid(self) -> Points:
        sides = [np.linspace(v.low, v.high, _PLANE_GRID) for v in self.variables]
        return [each.ravel() for each in np.meshgrid(*sides, indexing="ij")]

    def split(self, at: Any) -> list[Any]:
        label = self.term.label
        if isinstance(at, pd.DataFrame) and at.shape[1] == 2:
            at = {name: at[name] for name in at.columns}
        if isinstance(at, Mapping) and len(at) == 2:
            first, second = at
            # Columns named after the two variables may come in either order.
            swapped = label.partition("(")[2].startswith(f"{second}, {first})")
            return [at[second], at[first]] if swapped else [at[first], at[second]]
        if isinstance(at, tuple) and len(at) == 2:
            return list(at)
        if isinstance(at, np.ndarray | list) and np.ndim(at) == 2 and np.shape(at)[1] == 2:
            return list(np.asarray(at).T)
        raise VardError(f"For {label}, at must be a frame or an array with two columns.")
