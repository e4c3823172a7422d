"""One fit, of all rows or of a fold's training rows, as it moves along the path."""

from __future__ import annotations

import numpy as np

from .._linalg.compiled import Flags, Floats
from .._linalg.layout import Layout
from .._linalg.least_squares import Columns, LeastSquares, RotatedProblem, scores
from .._linalg.ridge import ridge_mean
from .._linalg.rotation import Rotated
from .._linalg.storage import SparseRows
from .gradient_correction import GradientCorrection
from .irls import Linearised
from .likelihood import Gradient
from .newton import Newton
from .sweep import descend, screen

# Multiplications per call of the compiled sweep: about a tenth of a second, so Ctrl-C is heard.
_WORK_PER_CALL = 2e7
# A ridge, relative to the Gram diagonal, that keeps `fill` nonsingular with duplicated predictors.
_LEAST_RIDGE = 1e-8
# Newton's method takes over after about the work that it would need itself: this many conjugate
# steps of the sweep, and as many multiplications again as its calls from Python are worth.
_PATIENCE, _PATIENT_WORK = 150, 1e7
# The column form exists to spare the memory of a square, and Newton's method holds two to a fit.
_WIDEST_NEWTON = 1500


class FoldState:
    """One fit's coefficients and prior variances, and its current working problem.

    Attributes
    ----------
    fold
        None for the fit of all rows.
    barred : (blocks,)
        Blocks that this fit may not use, or None.
    variance : (blocks,)
        Prior variances r²: 0 for a dropped block and inf for an unpenalised one.
    active : (blocks,)
        The blocks that a sweep visits.
    fixed : (blocks,)
        Blocks whose prior variance may not move, and which therefore stay, at the current α.
    mean, state
        The paper's μ, which is `coef` in the rotated coordinates, and the sweep's state. They
        are set by `ready`; until then `mean` is None.
    sweeps, steps
        How many sweeps, and conjugate steps between them, the present α has taken.
    """

    linearised: Linearised
    state: Floats

    def __init__(self, layout: Layout, fold: int | None, barred: Flags | None = None) -> None:
        self.layout, self.fold, self.barred = layout, fold, barred
        self.variance = np.zeros(len(layout.size))
        self.active = np.zeros(len(layout.size), dtype=bool)
        self.fixed = np.zeros(len(layout.size), dtype=bool)
        self.sweeps = self.steps = 0
        self._newton: Newton | None = None
        self._coef: Floats | None = np.zeros(layout.width)
        self.mean: Floats | None = None
        self._prepared: RotatedProblem | None = None
        self._first: Rotated | None = None
        self._last_variance = self.variance.copy()
        self._correction: GradientCorrection | None = None
        self._sizes: Floats | None = None
        self._moved: float | None = None

    @property
    def working(self) -> LeastSquares:
        return self.linearised.working

    @property
    def coef(self) -> Floats:
        """Coefficients of the layout's columns."""
        if self._coef is None:
            assert self.mean is not None
            self._coef = self.prepared.rotated.to_layout(self.mean)
        return self._coef

    @property
    def raw(self) -> Floats:
        return self.layout.raw(self.coef)

    @property
    def prepared(self) -> RotatedProblem:
        if self._prepared is None:
            self._prepared = self.working.prepare(self.layout)
            if self.barred is not None:
                storage = self._prepared.storage
                storage = storage._replace(gram=storage.gram * ~self.barred[self.layout.owner])
                self._prepared = self._prepared._replace(storage=storage)
            self._first = self._first or self._prepared.rotated
            rows = len(self.working.weight) if isinstance(self.working, Columns) else 0
            self._room = np.empty((7, max(self.layout.width, rows))), self.layout.index.copy()
            self._strength = _strength(self.layout, self._prepared)
            self._order = np.argsort(-self._strength, kind="stable")
        return self._prepared

    def ready(self) -> Floats:
        """Do the set-up that the next sweep needs, and return `mean`."""
        if self.mean is None:
            self.mean = self.prepared.rotated.from_layout(self.coef)
            self._restate(self.mean)
        return self.mean

    def _restate(self, mean: Floats) -> None:
        self.state, self._moved = self.working.state(self.prepared, mean), None
        if self._correction is not None:
            self.state += self._correction.shift

    @property
    def scale(self) -> float:
        """The ratio of the present IRLS weights to those of the working problem."""
        return 1.0 if self._correction is None else self._correction.scale

    def _scaled(self, alpha: Floats) -> Floats:
        """The α that has the effect, under the old weights, that `alpha` has under the present."""
        return alpha if self._correction is None else alpha / self._correction.scale

    @property
    def correction(self) -> GradientCorrection:
        """The `GradientCorrection`, made on first use. The working problem must have a point."""
        self._correction = self._correction or GradientCorrection(self.linearised, self.prepared)
        return self._correction

    @property
    def deviance(self) -> float:
        """The deviance at the last point where it was computed exactly."""
        return (self._correction or self.linearised).deviance

    def present_deviance(self) -> float:
        """The deviance at the present coefficients, as the working problem predicts it."""
        if self.linearised.point is None:
            return float(self.working.rss(self.raw))
        return self.correction.deviance_at(self.ready(), self.state)

    def pearson(self) -> float:
        """The weighted sum of squared working residuals."""
        if self._correction is None or not self._correction.is_corrected:
            return float(self.working.rss(self.raw))
        return self._correction.pearson(self.ready(), self.state)

    def moved(self) -> float:
        """The squared distance from the last exact gradient."""
        mean = self.ready()
        if self._moved is None:
            self._moved = self.correction.from_gradient(mean, self.state)
        return self._moved

    def correct(self, gradient: Gradient) -> bool:
        """Take the exact gradient at the present coefficients. False if the weights are too old."""
        self._moved = None
        return self.correction.correct(gradient, self.ready(), self.state)

    def place(self, coef: Floats, variance: Floats) -> None:
        """Start again from an earlier solution."""
        self._coef, self.mean = coef, None
        self.variance, self.active = variance.copy(), (variance > 0) | self.layout.unpenalised

    def clear(self) -> None:
        self.place(np.zeros(self.layout.width), np.zeros(len(self.variance)))

    def fill(self, noise: float) -> None:
        """Move to the ridge regression in which the blocks share the response's variance."""
        layout, gram = self.layout, self.prepared.storage.gram
        share = max(self.working.squares / max(layout.candidates, 1), noise)
        largest = np.maximum.reduceat(gram, layout.column[:-1])
        ridge = largest * (noise / share)
        # Two equal blocks would share their effect and stay on a saddle, so the later starts at 0.
        ridge[self._order[1:][np.diff(self._strength[self._order]) == 0]] = np.inf
        ridge[layout.unpenalised] = 0.0
        diagonal = np.where(gram > 0, ridge[layout.owner] + _LEAST_RIDGE * gram, np.inf)
        normal = self.prepared.normal()
        if self._correction is not None:
            normal = normal._replace(score=normal.score + self._correction.shift)
        self._coef, self.mean = None, ridge_mean(normal, diagonal)
        self._restate(self.mean)
        self.active[:] = True

    def adopt(self, linearised: Linearised) -> None:
        """Replace the working problem, and keep the coefficients."""
        self._coef = self.coef
        self.linearised, self._prepared, self.mean = linearised, None, None
        self._newton = self._correction = self._sizes = None
        self._last_variance = np.where(self.variance > 0, self.variance, self._last_variance)

    def sizes(self, coef: Floats) -> Floats:
        """Each block's mean square under the first weights, which separation has not shrunk."""
        first = self._first or self.prepared.rotated
        return self.layout.total(first.gram * first.from_layout(coef) ** 2) / first.gram[0]

    def has_dropped(self, size: float) -> bool:
        """Whether a block was dropped whose mean square exceeded `size` at the last IRLS step."""
        if self._sizes is None:
            assert self.linearised.point is not None
            self._sizes = self.sizes(self.linearised.point)
        return bool(np.count_nonzero(self.variance[self._sizes > size] == 0))

    def fix_largest_dropped(self) -> bool:
        """Bring back the largest block that has left since the last IRLS step. False if none."""
        if (point := self.linearised.point) is None:
            return False
        gone = self.sizes(point) * ((self.variance == 0) & (self._last_variance > 0))
        if self.barred is not None:
            gone[self.barred] = 0.0
        block = int(np.argmax(gone))
        if gone[block] > 0:
            self.variance[block] = self._last_variance[block]
            self.fixed[block] = self.active[block] = True
        return bool(gone[block] > 0)

    def descend(self, alpha: Floats, tolerance: float, limit: int) -> bool:
        """Run a bounded number of sweeps over the active blocks. True if they have converged."""
        mean, storage = self.ready(), self.prepared.storage
        order = self._order[self.active[self._order]]
        work = len(self.state) * (
            8 * len(order) if isinstance(storage, SparseRows) else self.layout.width
        )
        sweeps = max(1, min(int(_WORK_PER_CALL / max(work, 1)), 50, limit - self.sweeps))
        self._coef = self._moved = None
        alpha, steps = self._scaled(alpha), 0
        if self._newton is None:
            steps = int(_PATIENCE + _PATIENT_WORK / max(work, 1)) - self.steps
        control = order, self.fixed, alpha, tolerance, sweeps, steps
        settled, sweeps, taken = descend(
            storage, *control, mean, self.variance, self.state, *self._room
        )
        self.sweeps, self.steps = self.sweeps + sweeps, self.steps + taken
        if not settled and taken >= steps:
            if isinstance(storage, SparseRows) and np.count_nonzero(mean) > _WIDEST_NEWTON:
                self._newton, self.steps = None, 0
                return False
            self._newton = self._newton or Newton(self.layout, self.working, self.prepared)
            (score,) = scores([(self.working, self.prepared)], [self.state])
            self._newton.step(mean, self.variance, score, alpha, self.fixed)
            self._restate(mean)
        return settled

    def solve(self, alpha: Floats, limit: int, tolerance: float) -> None:
        """Minimise on the working problem alone, to a `tolerance` beside the least α."""
        tolerance, self.sweeps = tolerance * alpha[alpha > 0].min(), 0
        while self.sweeps < limit:
            if self.descend(alpha, tolerance, limit):
                (score,) = scores([(self.working, self.prepared)], [self.state])
                if not self.screen(score, alpha):
                    return

    def screen(self, score: Floats, alpha: Floats) -> bool:
        """Renew the active set. True if a block outside it should enter."""
        storage, alpha = self.prepared.storage, self._scaled(alpha)
        return screen(storage.column, storage.gram, score, alpha, self.variance, self.active)


def shrinkage(layout: Layout, gram: Floats, variance: Floats, alpha: Floats) -> Floats:
    """Each rotated column's shrinkage factor v r² / (v r² + α): its degrees of freedom."""
    signal = gram * np.where(layout.unpenalised, 1.0, variance)[layout.owner]
    return np.divide(
        signal, signal + alpha[layout.owner], out=np.zeros(len(gram)), where=signal > 0
    )


def _strength(layout: Layout, prepared: RotatedProblem) -> np.ndarray:
    """Each block's fit to the response alone, from 0 to 1; 2 for an unpenalised one.

    Sweeps go from the strongest down. The objective has several local minima, and which is reached
    can depend on the order; this one does not depend on how the caller arranged the columns.
    """
    gram = prepared.storage.gram
    explained = np.divide(prepared.target**2, gram, out=np.zeros(len(gram)), where=gram > 0)
    strength = np.maximum.reduceat(explained, layout.column[:-1])
    # Single precision lets equal blocks, such as the two levels of a factor, tie.
    strength = (strength / max(strength.max(), np.finfo(float).tiny)).astype(np.float32)
    return np.where(layout.unpenalised, 2, strength)
