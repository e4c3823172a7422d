"""The maximum of the marginal likelihood: integrate, solve the stand-in, and repeat."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._engine.irls import MAX_HALVINGS, MAX_STEPS, Linearised
from ..._engine.selection import Selection
from ..._families.family import Family
from ..._families.profiled import ProfiledFamily
from ..._linalg.anderson import Anderson
from ..._linalg.compiled import Floats, Integers
from ..._linalg.least_squares import CrossProducts, LeastSquares
from ..._linalg.ridge import Penalty
from ..evidence import Conditions, Evidence
from ..posterior import Adjustment, Marginal, Posterior, Refit, with_sensitivity
from ..profiled import without_nuisance
from ..random_effect_prior import RandomEffectPrior
from .integral import Integral
from .laplace import by_laplace
from .modes import Modes, RandomPart, find_modes, solve_random
from .point import Coordinates, Point
from .quadrature import by_quadrature, nodes_needed

# The largest change in `Coordinates` that counts as none: of a fit, and of a pilot.
_TOLERANCE, _LOOSE_TOLERANCE = 1e-4, 1e-2
# While the stand-in is still moving, it is not worth more updates of the variances than this.
_EARLY_STEPS = 6
# The step in the log of a standard deviation from which the information on it is found.
_STEP = 0.02
# A random effect with fewer degrees of freedom is as good as absent, whatever its variance.
_LEAST_EDF = 0.01
# Random effects leave at least this share of the information on a nuisance parameter.
_LEAST_LEFT = 1e-6


def marginal(evidence: Evidence, adjust: Adjustment | None, is_pilot: bool) -> Refit:
    """The refit of a selection with random effects, in a family that is not linear.

    Without a penalised fixed block the variances are those of maximum likelihood, as in lme4. With
    one they are restricted, as the variances of such blocks always are.
    """
    selection, layout = evidence.selection, evidence.selection.problem.layout
    fit = _Fit(selection, RandomPart(selection.problem, evidence.random_columns))
    is_restricted = not (layout.unpenalised | layout.indicator).all()
    early = Conditions(is_restricted, selection.noise, steps=_EARLY_STEPS)
    first = evidence.maximise(selection.linearised.working, evidence.start, early)[0]
    point = Point(selection.coef, *first.priors, selection.noise, selection.likelihood)
    coordinates = Coordinates(evidence, selection.linearised.working)
    tolerance, leaps, is_early = _LOOSE_TOLERANCE if is_pilot else _TOLERANCE, Anderson(), True
    for _ in range(MAX_STEPS):
        here = fit.at(point, is_exact=not is_early)
        conditions = early._replace(noise=point.noise, skew=here.integral.skew)
        conditions = conditions if is_early else conditions._replace(steps=None)
        posterior = evidence.maximise(here.working, point.priors, conditions)[0]
        posterior = adjust(here.working, posterior) if adjust else posterior
        image = fit.image(point, here, posterior, is_restricted)
        old, new, scale = coordinates.of(point), coordinates.of(image), coordinates.scale(point)
        change = float(np.max(abs(new - old) * scale))
        if converged := change < tolerance and (is_pilot or not is_early):
            break
        if is_early and change < tolerance:
            is_early, leaps = False, Anderson()
        moved = coordinates.moved(point, image, leaps.next(old, new, scale), here.modes.effects)
        point = moved._replace(coef=fit.step(point, here, moved.coef))
    if isinstance(point.likelihood.family, ProfiledFamily) and not is_pilot:
        here, point = fit.without_nuisance(here, point)
        posterior = evidence.maximise(here.working, point.priors, conditions)[0]
        posterior = adjust(here.working, posterior) if adjust else posterior
    posterior = replace(posterior, converged=converged and (is_pilot or posterior.converged))
    at_modes = fit.part.placed(posterior.coef, here.modes.effects)
    linearised = Linearised(here.working, here.modes.deviance, at_modes)
    integral = here.integral
    found = Marginal(integral.stand_in, at_modes - posterior.coef, integral.gain, is_restricted)
    refit = Refit(posterior, point.likelihood, linearised, marginal=found)
    return refit if is_pilot else _with_variances_unknown(fit, point, here, refit)


@dataclass(frozen=True, eq=False)
class _AtPoint:
    penalty: Penalty
    modes: Modes
    integral: Integral
    working: LeastSquares


class _Fit:
    def __init__(self, selection: Selection, part: RandomPart) -> None:
        self.part, self._selection, self._nodes = part, selection, 1
        self._ties = RandomEffectPrior(part.problem.layout, part.columns)

    def at(self, point: Point, is_exact: bool = False) -> _AtPoint:
        """`is_exact` asks for the information too, where the slopes alone would not do."""
        part, likelihood, noise = self.part, point.likelihood, point.noise
        ridge = noise / point.variance[part.problem.layout.owner[part.columns]]
        penalty = self._ties.penalty(ridge, point.correlations)
        modes = find_modes(part, likelihood, point.coef, penalty, noise)
        # The nodes never become fewer, or the iteration could go back and forth between two rules.
        self._nodes = max(self._nodes, nodes_needed(part, likelihood, modes, noise))
        raw = part.raw(point.coef, modes.effects)
        if self._nodes > 1:
            integral = by_quadrature(part, likelihood, raw, ridge, noise, modes, self._nodes)
        else:
            log_det = float(np.log(ridge).sum()) - self._ties.log_det(point.correlations)
            integral = by_laplace(part, likelihood, raw, penalty, log_det, noise, modes)
        working = part.problem.linearise(integral.stand_in, None).working
        if is_exact and integral.exact and isinstance(working, CrossProducts):
            working = integral.exact(working)
        return _AtPoint(penalty, modes, integral, working)

    def step(self, point: Point, here: _AtPoint, coef: Floats) -> Floats:
        """`coef`, or as far towards it as the deviance allows with the random effects held.

        The stand-in has the slopes of the marginal likelihood, not those at the modes. That can
        cost about σ² for each effect, so only a larger surprise halves the step.
        """
        problem, start = self.part.problem, self.part.placed(point.coef, here.modes.effects)
        current = Linearised(here.working, here.modes.deviance, start)
        slack = point.noise * len(self.part.columns)
        for halvings in range(MAX_HALVINGS):
            raws = problem.layout.raw(coef)[None]
            (deviance,) = problem.total(partial(point.likelihood.deviances, [None], raws))
            if deviance <= current.worst_deviance(problem.layout, coef, 0.5**halvings) + slack:
                break
            coef = current.halfway(coef)
        return coef

    def without_nuisance(self, here: _AtPoint, point: Point) -> tuple[_AtPoint, Point]:
        """With the information that a `ProfiledFamily` leaves to the fixed columns."""
        part, layout = self.part, self.part.problem.layout
        own, width = (
            layout.random_raw[part.columns - layout.fixed_columns],
            layout.groups.fixed_width,
        )
        inverse = solve_random(
            here.working.normal(layout, np.append(0, part.columns)).random,
            here.penalty,
            np.zeros(len(own)),
        )

        def integrated(root: Floats) -> Floats:
            random = root[:, width + own]
            moved = inverse.inverse_times(np.pad(random.T, ((1, 0), (0, 0))))[1:].T
            values, vectors = np.linalg.eigh(np.eye(len(root)) - moved @ random.T)
            left = root[:, :width] - moved @ here.working.raw_products(own)[1]
            return (vectors / np.sqrt(values.clip(_LEAST_LEFT))).T @ left

        coef = part.placed(point.coef, here.modes.effects)
        working, likelihood = without_nuisance(
            part.problem, point.likelihood, here.working, coef, integrated
        )
        integral = here.integral._replace(
            stand_in=replace(here.integral.stand_in, family=likelihood.family)
        )
        return replace(here, working=working, integral=integral), point._replace(
            likelihood=likelihood
        )

    def image(self, point: Point, here: _AtPoint, new: Posterior, is_restricted: bool) -> Point:
        """The stand-in's solution, with the shape and the dispersion that its point expects."""
        layout, likelihood = self.part.problem.layout, point.likelihood
        family, noise, expected = likelihood.family, point.noise, here.integral.expected
        edf = new.edf[: layout.fixed_columns]
        if family.free_shape:
            spent = edf[~layout.unpenalised[layout.owner[: len(edf)]]].sum()
            family = family.with_best_shape(expected, float(spent))
        if family.has_dispersion:
            rows = max(self.part.problem.source.count - is_restricted * float(edf.sum()), 1e-3)
            squares = float(expected(partial(_noise_squares, family)))
            noise = max(squares / rows, self._selection.noise_floor)
        coef = new.coef.copy()
        if isinstance(family, ProfiledFamily):
            # The intercept and the nuisance parameters could drift against each other for ever.
            coef[0] = point.coef[0]
        return Point(coef, *new.priors, noise, replace(likelihood, family=family))


def _noise_squares(family: Family, y: Floats, mean: Floats, weight: Floats) -> float:
    if (squares := family.noise_squares(y, mean, weight)) is not None:
        return squares
    return float(weight @ family.pearson(y, mean, weight) ** 2)


def _with_variances_unknown(fit: _Fit, point: Point, here: _AtPoint, refit: Refit) -> Refit:
    """With the errors that the coefficients inherit from the random effects' variances.

    In a linear model there are none, to first order. Here a slope grows with the variance.
    """
    posterior, layout = refit.posterior, fit.part.problem.layout
    owner = layout.owner[fit.part.columns]
    alone = set(owner.tolist()).difference(*(each.tolist() for each in layout.random_curves))
    sets = [*layout.random_curves, *(np.array([each]) for each in sorted(alone))]
    sets = [each for each in sets if layout.total(posterior.edf)[each].sum() > _LEAST_EDF]
    if not sets:
        return refit
    members = np.array([np.isin(owner, each) for each in sets], dtype=float)
    start = fit.part.placed(point.coef, here.modes.effects)
    slopes = [_slopes(fit.part, posterior.columns, members, point, here)]
    for blocks in sets:
        variance = point.variance.copy()
        variance[blocks] *= math.exp(2 * _STEP)
        moved = point._replace(coef=start, variance=variance)
        slopes.append(_slopes(fit.part, posterior.columns, members, moved, fit.at(moved)))
    shared, own = np.split((slopes[1:] - slopes[0]).T / _STEP, [-len(sets)])
    moves = posterior.factor @ (posterior.factor[: len(shared)].T @ shared)
    information = -(own + own.T) / 2 - shared.T @ moves[: len(shared)]
    return with_sensitivity(layout, refit, moves, information)


def _slopes(
    part: RandomPart, columns: Integers, members: Floats, point: Point, here: _AtPoint
) -> Floats:
    """Of the marginal log-likelihood: in the fixed ones among `columns`, and then in the log of the
    standard deviation of each set of random columns in `members`."""
    normal, penalty = here.working.normal(part.problem.layout, columns), here.penalty
    fixed = point.coef[columns[: len(normal.gram)]]
    score, random_score = np.split(normal.score, [len(fixed)])
    solution = solve_random(normal.random, penalty, random_score - normal.random_cross @ fixed)
    effects = solution.mean[1:]
    squares = effects * penalty.times(effects)
    if (skew := here.integral.skew) is not None:
        shift = solution.inverse_times(np.append(0.0, skew))[1:]
        squares -= shift * penalty.times(shift)
    score = score - normal.gram @ fixed - effects @ normal.random_cross
    return np.append(score / point.noise, members @ (squares / point.noise - solution.edf[1:]))
