"""Random slopes, and nested and crossed effects, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse

from vardgam._linalg.layout import Block, Correlated, Layout
from vardgam._linalg.least_squares import Columns, CrossProducts
from vardgam._linalg.ridge import ridge_mean, solve_ridge
from vardgam._linalg.rows import Groups, Rows

ROWS = 200
RNG = np.random.default_rng(0)
X, Y, WEIGHT = RNG.normal(size=ROWS), RNG.normal(size=ROWS), RNG.uniform(0.5, 2, ROWS)
G, H, ONE = np.arange(ROWS) % 12, RNG.integers(5, size=ROWS), np.ones(ROWS)
# Each effect's levels and values, and how many columns cannot be eliminated cell by cell.
CASES = {
    "slope": ([(G, X)], 0),
    "intercept and slope": ([(G, ONE), (G, X)], 0),
    "nested": ([(G, ONE), (np.arange(ROWS) % 24, ONE)], 0),
    "crossed": ([(H, ONE), (G, ONE), (G, X)], 5),
}


def problem(effects, form, correlated=()):
    sizes = [level.max() + 1 for level, _ in effects]
    raw = np.cumsum([0, 4, *(size + 3 for size in sizes)])
    groups = Groups(np.arange(len(raw)), raw, len(effects))
    start, value = np.zeros((len(raw) - 1, ROWS), np.int32), np.zeros((len(raw) - 1, ROWS, 4))
    value[0, :, 0], blocks, design = 1.0, [Block(0, np.ones((1, 1)), np.zeros(1), True)], [ONE]
    for at, (level, x) in enumerate(effects, 1):
        start[at], value[at, :, 0] = raw[at] + level, x
        blocks.append(Block(raw[at], None, np.zeros(sizes[at - 1])))
        design.append(x[:, None] * (level[:, None] == np.arange(sizes[at - 1])))
    rows = Rows(groups, start, value)
    working = Columns(rows, WEIGHT, Y)
    if form == "products":
        halves = np.array_split(np.arange(ROWS), 2)
        working = CrossProducts.total([CrossProducts.of(rows, WEIGHT, Y, at) for at in halves])
    return Layout.of(groups, blocks, correlated), working, np.column_stack(design)


def check(found, design, penalty):
    gram = design.T * WEIGHT @ design
    inverse = np.linalg.inv(gram + penalty)
    np.testing.assert_allclose(found.mean, inverse @ (design.T * WEIGHT @ Y), atol=1e-10)
    np.testing.assert_allclose(found.inverse_times(np.eye(len(gram))), inverse, atol=1e-10)
    np.testing.assert_allclose(found.edf, np.diag(inverse @ gram), atol=1e-10)
    assert found.log_det == pytest.approx(np.linalg.slogdet(gram + penalty)[1])


@pytest.mark.parametrize("form", ["products", "columns"])
@pytest.mark.parametrize("case", CASES)
def test_random_columns(case, form):
    layout, working, design = problem(CASES[case][0], form)
    ridge, normal = np.r_[0, np.full(layout.width - 1, 0.7)], working.normal(layout, layout.index)
    check(found := solve_ridge(normal, ridge), design, np.diag(ridge))
    assert len(normal.random.cells.loose) == CASES[case][1]
    np.testing.assert_allclose(ridge_mean(normal, ridge), found.mean)
    np.testing.assert_allclose(working.prepare(layout).storage.gram, WEIGHT @ design**2)
    residual, raw = Y - design @ found.mean, layout.raw(found.mean)
    assert working.rss(raw) == pytest.approx(WEIGHT @ residual**2)
    score = layout.basis.transposed_times(working.residual_score(raw))
    np.testing.assert_allclose(score, design.T @ (WEIGHT * residual), atol=1e-10)


@pytest.mark.parametrize("case", ["intercept and slope", "crossed"])
def test_a_prior_that_ties_two_effects(case):
    effects = CASES[case][0]
    pair = Correlated(np.arange(len(effects) - 1, len(effects) + 1), True)
    layout, working, design = problem(effects, "products", [pair])
    ridge = np.r_[0, np.full(layout.width - 1, 0.7)]
    ties = np.zeros((layout.width,) * 2)
    ties[-24:, -24:] = np.kron([[0, 0.3], [0.3, 0]], np.eye(12))
    found = solve_ridge(
        working.normal(layout, layout.index), ridge, sparse.csr_matrix(ties[1:, 1:])
    )
    check(found, design, np.diag(ridge) + ties)
