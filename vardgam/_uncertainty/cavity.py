"""What the rows say about some columns, with the rest of the adjustment model allowed for.

The columns' own priors are taken out, so the result does not depend on whether they were
selected. One solution of that model serves every term.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._linalg.compiled import Floats, Integers
from .._linalg.rank import part_of
from .._linalg.ridge import ridge_inverse
from .adjustment import AdjustmentModel

# A direction with less than this share of its squares left is rounding.
_NEGLIGIBLE = 1e-9


class Cavity(NamedTuple):
    """A likelihood: score ~ N(information @ coefficients, variance).

    Attributes
    ----------
    information : (m, m)
        The Gram matrix of what the adjustment model leaves of the columns.
    weights : (the group's columns, m)
        The scores as combinations of the group's probes.
    """

    information: Floats
    score: Floats
    variance: Floats
    weights: Floats

    def along(self, directions: Floats) -> Cavity:
        """The likelihood of the coefficients of some combinations of the columns."""
        return Cavity(
            directions.T @ self.information @ directions,
            self.score @ directions,
            directions.T @ self.variance @ directions,
            self.weights @ directions,
        )

    def axes(self, squares: Floats, prior: Floats) -> tuple[Floats, Floats]:
        """The information along the prior's principal axes, largest first; and those axes, scaled
        so that each has information 1.

        A skewed predictor spreads the columns' `squares` over twenty decades, so they are taken
        out before the rank is judged.
        """
        size = np.sqrt(squares)
        values, vectors = np.linalg.eigh(self.information / size / size[:, None])
        root, vectors = np.sqrt(values[values > _NEGLIGIBLE]), vectors[:, values > _NEGLIGIBLE]
        if not len(root):
            return root, vectors
        turn, strength, _ = np.linalg.svd((vectors * root).T * size * np.sqrt(prior), False)
        return strength**2, vectors / root / size[:, None] @ turn

    def of(self, wanted: Integers, given: Integers) -> Cavity:
        """That of the `wanted` columns, with the independent columns `given` fitted freely."""
        if len(given):
            return self.along(self.directions(wanted, given))
        if len(wanted) == len(self.score) and (wanted[1:] > wanted[:-1]).all():
            return self
        information, variance = part_of(self.information, wanted), part_of(self.variance, wanted)
        return Cavity(information, self.score[wanted], variance, self.weights[:, wanted])

    def directions(self, wanted: Integers, given: Integers) -> Floats:
        """Each `wanted` column less its regression on those `given`, as a combination of all."""
        directions = np.zeros((len(self.score), len(wanted)))
        if len(given):
            rows = self.information[given]
            directions[given] = -ridge_inverse(rows[:, given]) @ rows[:, wanted]
        directions[wanted, np.arange(len(wanted))] += 1.0
        return directions


class RefitError(NamedTuple):
    """The errors of some refitted coefficients, as combinations (a group's columns, any).

    Attributes
    ----------
    probes
        Of the probes' errors, which hold the bias from the adjustment model's priors.
    truth
        Of the true coefficients: the bias that a wider prior in the refit takes back.
    """

    probes: Floats
    truth: Floats

    def inner(self, other: RefitError) -> Floats:
        return self.probes.T @ other.probes + self.truth.T @ other.truth


class Group:
    """The heavy products for the cavities of any sets of `columns`, done at once.

    Each column has a *probe*, a combination of columns. With H the inverse of the adjustment
    model's matrix, it is a column of H for a column in that model. For any other it is that column
    less its regression on the model's columns.

    Attributes
    ----------
    covariance
        That of the probes' products with the response.
    random_probes
        The probes' weights on the random effects.
    """

    def __init__(self, model: AdjustmentModel, columns: Integers) -> None:
        scores, solution = model.scores, model.solution
        self._model, self._columns = model, columns
        self._place = place = model.place[columns]
        self._cavities: dict[bytes, Cavity] = {}
        self._ridge, self._prior_variance = (
            np.where(place >= 0, each[place], 0.0)
            for each in (model.ridge, model.noise * model.ridge_in_variance)
        )
        inside, outside = np.flatnonzero(place >= 0), np.flatnonzero(place < 0)
        new, gram, fixed = columns[outside], scores.gram, model.fixed_columns

        cross = np.vstack([gram.block(fixed, new), gram.random_block(new)])
        probes = np.empty((len(model.columns), len(columns)))
        probes[:, inside] = solution.factor @ solution.factor[place[inside]].T
        probes[:, outside] = -solution.inverse_times(cross)
        self._probes, self._outside = probes, outside
        self.random_probes = probes[len(fixed) :]
        self._own_rows = np.zeros((len(columns),) * 2)
        self._own_rows[inside] = probes[place[inside]]

        # The probes' products under the adjustment model's matrix. Those of the two sorts vanish.
        self._products = np.zeros((len(columns),) * 2)
        self._products[np.ix_(inside, inside)] = self._own_rows[np.ix_(inside, inside)]
        self._products[np.ix_(outside, outside)] = (
            gram.block(new, new) + cross.T @ probes[:, outside]
        )
        shift, coef = model.shift, scores.posterior.coef
        self._score = (coef + shift)[columns]
        aliased = np.flatnonzero((model.place < 0) & (coef != 0))
        self._score[outside] = scores.score[new] - shift[model.columns] @ cross
        if len(aliased):
            self._score[outside] += coef[aliased] @ gram.block(aliased, new)

        if (sandwich := model.sandwich) is None:
            guarded = probes.T * (model.ridge - model.ridge_in_variance) @ probes
            self.covariance = model.noise * (self._products - guarded)
            return
        meat = sandwich.meat
        cross = np.vstack([meat.block(fixed, new), meat.random_block(new)])
        image = model.meat_times(probes)
        image[:, outside] += cross
        probe_meat = probes.T @ image
        probe_meat[outside] += cross.T @ probes
        probe_meat[np.ix_(outside, outside)] += meat.block(new, new)
        ridge_in_variance = probes.T @ model.penalty(model.ridge_in_variance).times(probes)
        self.covariance = sandwich.correction * probe_meat + model.noise * ridge_in_variance

    @cached_property
    def raw_probes(self) -> Floats:
        """The probes as combinations of the raw columns."""
        matrix = self._model.scores.structure.layout.matrix
        raw = matrix[:, self._model.columns] @ self._probes
        raw[:, self._outside] += matrix[:, self._columns[self._outside]].toarray()
        return raw

    @cached_property
    def _at_rows(self) -> Floats:
        """The probes' values in the influential rows, as (probes, rows)."""
        model, fixed = self._model, self._model.fixed_columns
        assert model.sandwich and model.sandwich.rows
        layout, rows = model.scores.structure.layout, model.sandwich.rows.raw
        values = self._probes[: len(fixed)].T @ layout.values(rows, fixed)
        values[self._outside] += layout.values(rows, self._columns[self._outside])
        if len(random := model.columns[len(fixed) :]):
            values += (rows.random_matrix(layout.random_place(random)) @ self.random_probes).T
        return values

    def under_null(self, cavity: Cavity, tested: Cavity, columns: Integers) -> Cavity:
        """With the variance that HC3 gives it if some `columns`, those of `tested`, are truly 0."""
        if (rows := self._model.sandwich.rows if self._model.sandwich else None) is None:
            return cavity
        used = np.flatnonzero(cavity.weights.any(axis=1) | tested.weights.any(axis=1))
        at_rows, posterior = self._at_rows[used], self._model.scores.posterior
        values = cavity.weights[used].T @ at_rows
        excess = rows.excess_without(posterior, columns, tested.weights[used].T @ at_rows)
        return cavity._replace(variance=cavity.variance + values * excess @ values.T)

    def crossing(self, error: RefitError) -> RefitError:
        """What gives some errors' covariances with those of other terms, by `RefitError.inner`."""
        noise, rows = self._model.noise, self._own_rows
        probes = self.covariance.T @ error.probes - noise * (rows.T @ error.truth)
        return RefitError(probes, -noise * (rows @ error.probes))

    def placed(self, columns: Integers, values: Floats) -> Floats:
        """Rows for some of the group's columns, among zeros for the others."""
        whole = np.zeros((len(self._columns), values.shape[1]))
        whole[self._columns.searchsorted(columns)] = values
        return whole

    def cavity(self, columns: Integers) -> Cavity:
        """For some of the group's columns, in the order given."""
        if (key := columns.tobytes()) not in self._cavities:
            self._cavities[key] = self._cavity(columns)
        return self._cavities[key]

    def _cavity(self, columns: Integers) -> Cavity:
        model, at = self._model, self._columns.searchsorted(columns)
        place = self._place[at]
        (inside,), diagonal = (place >= 0).nonzero(), slice(None, None, len(at) + 1)
        rows = part_of(self._own_rows, at[inside], at)
        # Combinations of probes that have 1 on one of the columns and 0 on the others.
        mix, inverse = np.eye(len(at)), ridge_inverse(rows[:, inside])
        if len(inside) < len(at):
            mix[inside] = -inverse @ rows
        mix[inside[:, None], inside] = inverse
        information = mix.T @ part_of(self._products, at) @ mix
        variance = mix.T @ part_of(self.covariance, at) @ mix
        information.flat[diagonal] -= self._ridge[at]
        variance.flat[diagonal] -= self._prior_variance[at]
        cavity = Cavity(information, self._score[at] @ mix, variance, self.placed(columns, mix))
        # Where a prior dwarfs what the rows know, taking it out leaves only rounding.
        is_known = model.scores.squares[columns] >= _NEGLIGIBLE * self._ridge[at]
        return cavity if is_known.all() else cavity.along(np.diag(1.0 * is_known))
