"""The mean over the distribution of the random effects.

Under a curved link it is not the mean of the average group: counts are higher, and chances are
nearer to one half.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._data.chunks import Values
from .._families.family import Family
from .._linalg.compiled import Floats
from .._posterior.posterior import Posterior
from .._posterior.random_effect_prior import prior_covariance
from .._terms.design import Design
from .._terms.raw import filled
from .._terms.term import Term
from ..errors import VardError

# The trapezoid rule on these points is exact to six digits for a logit's spread of up to 10.
_POINTS = np.linspace(-8.0, 8.0, 161)
_SHARES = special.softmax(-(_POINTS**2) / 2)


class Averaged(NamedTuple):
    """The link of some rows' means, and how that moves.

    Attributes
    ----------
    slope : (rows,)
        With the linear predictor of the average group.
    by_variance : (rows, blocks)
        With one standard error of each random block's variance.
    """

    linear: Floats
    slope: Floats
    by_variance: Floats


def together(design: Design, terms: Iterable[Term]) -> list[list[Term]]:
    """The random effects among the terms, in sets that are independent of each other."""
    sets = defaultdict(list)
    for term in (term for term in terms if term.has_role("random")):
        sets[design.components[term.component].bundle or term].append(term)
    return list(sets.values())


class Population(NamedTuple):
    """Some random `terms` to average over, with the posterior that holds their variances."""

    design: Design
    posterior: Posterior
    family: Family
    terms: tuple[Term, ...]

    @property
    def sources(self) -> int:
        return sum(len(term.blocks) for term in self.terms)

    @property
    def variables(self) -> set[int]:
        """The slopes. The groups themselves are not needed."""
        used = self.design.variables_of(self.terms)
        return {at for at in used if self.design.variables[at].kind != "group"}

    def require_a_mean(self) -> None:
        if self.family.link.floor > -np.inf:
            raise VardError(
                f"Under the link {self.family.link.title}, normal random effects can leave a group "
                "no mean, so the population has none. Use the log link, or exclude= for the "
                "average group."
            )

    def average(self, values: Values, linear: Floats) -> Averaged:
        """Average over the random effects. `linear` is the rows' predictor without them."""
        if self.family.takes_levels:  # its chances are averaged one by one, over `points`
            return Averaged(linear, np.ones(len(linear)), np.zeros((len(linear), self.sources)))
        shares, errors = self._variances(values)
        variance, family = shares.sum(axis=1).clip(0), self.family
        if family.link.is_log:
            return Averaged(linear + variance / 2, np.ones(len(linear)), shares * errors / 2)
        sd = np.sqrt(variance)
        mean, slope, by_sd = np.zeros((3, len(linear)))
        for point, weight in zip(_POINTS, _SHARES, strict=True):
            own = np.nan_to_num(family.slope(at := linear + point * sd), posinf=0.0, neginf=0.0)
            mean += weight * family.mean(at)
            slope += weight * own
            by_sd += weight * point * own
        mean = family.interior(mean, 1e-290)
        gradient = family.link.gradient(mean)
        by_variance = gradient * by_sd / (2 * sd.clip(1e-300))
        moves = by_variance[:, None] * shares * errors
        return Averaged(family.link.linear(mean), gradient * slope, moves)

    def points(self, values: Values) -> Iterator[tuple[Floats, float]]:
        """Some values of the rows' random effects, each with its share in an average."""
        sd = np.sqrt(self._variances(values)[0].sum(axis=1).clip(0))
        return ((point * sd, share) for point, share in zip(_POINTS, _SHARES, strict=True))

    def _variances(self, values: Values) -> tuple[Floats, Floats]:
        """Each block's share in each row's variance, and the relative error of the block's own."""
        design, posterior, shares, errors = self.design, self.posterior, [], []
        for terms in together(design, self.terms):
            blocks = [design.blocks(t).start + at for t in terms for at in range(len(t.blocks))]
            prior = prior_covariance(
                design.layout, posterior.variance, posterior.correlations, blocks
            )
            components = [design.components[term.component] for term in terms]
            lanes = np.hstack([each.group_columns(filled(each, values)[0]) for each in components])
            shares.append(lanes @ prior * lanes)
            # A group tells as much of the variance as the square of its degrees of freedom.
            errors.append(np.sqrt(2 / design.layout.total(posterior.edf**2)[blocks].clip(1.0)))
        return np.hstack(shares), np.concatenate(errors)
