"""One fit, of all rows or of a fold's training rows, as it moves along the path."""

from __future__ import annotations

import numpy as np

from .._linalg.compiled import Floats
from .._linalg.layout import Layout
from .._linalg.least_squares import LeastSquares, RotatedProblem, ridge_solution
from .._linalg.rotation import Rotated
from .likelihood import Linearised
from .sweep import descend, screen

# Multiplications per call of the compiled sweep: about a tenth of a second, so Ctrl-C is heard.
_WORK_PER_CALL = 2e7
_LEAST_RIDGE = 1e-8


class Fit:
    """Coefficients, and the working problem that they currently answer to.

    Attributes
    ----------
    fold
        None for the fit of all rows.
    variance : (blocks,)
        Prior variances r²: 0 for a dropped block and inf for a kept one.
    held : (blocks,)
        Blocks whose prior variance is fixed, and which therefore stay, at the current α.
    point, deviance
        The coefficients at which the working problem was formed (None for the start), and
        the deviance there.
    """

    working: LeastSquares
    state: Floats

    def __init__(self, layout: Layout, fold: int | None) -> None:
        self.layout, self.fold = layout, fold
        self.variance = np.zeros(len(layout.size))
        self.active = np.zeros(len(layout.size), dtype=bool)
        self.held = np.zeros(len(layout.size), dtype=bool)
        self.point: Floats | None = None
        self.deviance = np.inf
        self.sweeps = 0
        self._coef: Floats | None = np.zeros(layout.width)
        self._mean: Floats | None = None
        self._prepared: RotatedProblem | None = None
        self._first: Rotated | None = None
        self._last_variance = self.variance.copy()

    @property
    def coef(self) -> Floats:
        """Coefficients of the layout's columns."""
        if self._coef is None:
            self._coef = self.prepared.rotated.to_layout(self.mean)
        return self._coef

    @property
    def raw(self) -> Floats:
        return self.layout.raw(self.coef)

    @property
    def prepared(self) -> RotatedProblem:
        if self._prepared is None:
            self._prepared = self.working.prepare(self.layout)
            self._first = self._first or self._prepared.rotated
            size = max(self.layout.width, len(self._prepared.form.weight))
            self._room = np.empty((8, size)), self.layout.index.copy()
            self._strength = _strength(self.layout, self._prepared)
            self._order = np.argsort(-self._strength, kind="stable")
        return self._prepared

    @property
    def mean(self) -> Floats:
        """Coefficients in the rotated coordinates: the paper's μ."""
        if self._mean is None:
            self._mean = self.prepared.rotated.from_layout(self.coef)
            self.state = self.working.state(self.prepared, self._mean)
        return self._mean

    @property
    def is_ready(self) -> bool:
        return self._mean is not None

    def ready(self) -> None:
        """Do the set-up that the next sweep needs."""
        _ = self.mean

    def place(self, coef: Floats, variance: Floats) -> None:
        """Start again from an earlier solution."""
        self._coef, self._mean = coef, None
        self.variance, self.active = variance.copy(), (variance > 0) | self.layout.unpenalised

    def clear(self) -> None:
        self.place(np.zeros(self.layout.width), np.zeros(len(self.variance)))

    def fill(self, noise: float) -> None:
        """Move to the ridge regression in which the blocks share the response's variance."""
        layout, (_, form, target) = self.layout, self.prepared
        share = max(self.working.squares / max(layout.candidates, 1), noise)
        largest = np.maximum.reduceat(form.gram, layout.column[:-1])
        ridge = largest * (noise / share)
        # Two equal blocks would share their effect and stay on a saddle, so the later starts at 0.
        ridge[self._order[1:][np.diff(self._strength[self._order]) == 0]] = np.inf
        ridge[layout.unpenalised] = 0.0
        diagonal = np.where(form.gram > 0, ridge[layout.owner] + _LEAST_RIDGE * form.gram, np.inf)
        self._coef, self._mean = None, ridge_solution(form, diagonal, target)
        self.state = self.working.state(self.prepared, self._mean)
        self.active[:] = True

    def adopt(self, linearised: Linearised, point: Floats | None) -> None:
        """Answer to a new working problem."""
        self._coef = self.coef
        self.working, self.deviance = linearised
        self.point, self._prepared, self._mean = point, None, None
        self._last_variance = np.where(self.variance > 0, self.variance, self._last_variance)

    def sizes(self, coef: Floats) -> Floats:
        """Each block's mean square under the first weights, which separation has not shrunk."""
        first = self._first or self.prepared.rotated
        return self.layout.total(first.gram * first.from_layout(coef) ** 2) / first.gram[0]

    def hold_largest_dropped(self) -> bool:
        """Bring back the largest block that has left since `point`. False if there is none."""
        if self.point is None:
            return False
        gone = self.sizes(self.point) * ((self.variance == 0) & (self._last_variance > 0))
        block = int(np.argmax(gone))
        if gone[block] > 0:
            self.variance[block] = self._last_variance[block]
            self.held[block] = self.active[block] = True
        return bool(gone[block] > 0)

    def descend(self, alpha: Floats, tolerance: float, limit: int) -> bool:
        """Sweep the active blocks for a while. True once they have settled."""
        mean, form = self.mean, self.prepared.form
        order = self._order[self.active[self._order]]
        work = len(self.state) * (self.layout.width if form.cross.size else 8 * len(order))
        sweeps = max(1, min(int(_WORK_PER_CALL / max(work, 1)), 50, limit - self.sweeps))
        self._coef = None
        control = order, self.held, alpha, tolerance, sweeps
        settled = descend(form, *control, mean, self.variance, self.state, *self._room)
        self.sweeps += 1 if settled else sweeps
        return settled

    def screen(self, score: Floats, alpha: Floats) -> bool:
        """Renew the active set. True if a block outside it should enter."""
        form = self.prepared.form
        return screen(form.column, form.gram, score, alpha, self.variance, self.active)

    def shrinkage(self, alpha: Floats) -> Floats:
        """What each column keeps of its least-squares value: its degrees of freedom."""
        gram, owner = self.prepared.form.gram, self.layout.owner
        signal = gram * np.where(self.layout.unpenalised, 1.0, self.variance)[owner]
        return np.divide(signal, signal + alpha[owner], out=np.zeros(len(gram)), where=signal > 0)


def _strength(layout: Layout, prepared: RotatedProblem) -> np.ndarray:
    """Each block's fit to the response alone, from 0 to 1; 2 for a kept block.

    Sweeps go from the strongest down. The objective has several local minima, and which is reached
    can depend on the order; this one does not depend on how the caller arranged the columns.
    """
    gram = prepared.form.gram
    explained = np.divide(prepared.target**2, gram, out=np.zeros(len(gram)), where=gram > 0)
    strength = np.maximum.reduceat(explained, layout.column[:-1])
    # Single precision lets equal blocks, such as the two levels of a factor, tie.
    strength = (strength / max(strength.max(), np.finfo(float).tiny)).astype(np.float32)
    return np.where(layout.unpenalised, 2, strength)
