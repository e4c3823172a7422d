"""A tail whose values are not 0 and 1, as a random slope's are, against dense algebra."""

import numpy as np
import pytest

from vardgam._linalg.layout import Block, Layout
from vardgam._linalg.least_squares import Columns, CrossProducts
from vardgam._linalg.ridge import ridge_mean, solve_ridge
from vardgam._linalg.rows import Groups, Rows


@pytest.mark.parametrize("form", ["products", "columns"])
def test_a_tail_of_slopes(form):
    rng, count, levels = np.random.default_rng(0), 60, 5
    x, y, level = rng.normal(size=count), rng.normal(size=count), rng.integers(levels, size=count)
    weight = rng.uniform(0.5, 2, count)
    groups = Groups(np.array([0, 1, 2]), np.array([0, 4, 7 + levels]), levels)
    start, value = np.zeros((2, count), dtype=np.int32), np.zeros((2, count, 4))
    start[1], value[0, :, 0], value[1, :, 0] = 4 + level, 1.0, x
    blocks = [Block(0, np.ones((1, 1)), np.zeros(1), True), Block(4, None, np.zeros(levels))]
    layout, rows = Layout.of(groups, blocks), Rows(groups, start, value)
    working = Columns(rows, weight, y)
    if form == "products":
        working = CrossProducts.of(rows, weight, y, np.arange(count))

    design = np.column_stack([np.ones(count), x[:, None] * (level[:, None] == np.arange(levels))])
    gram, ridge = design.T * weight @ design, np.array([0.0] + [0.7] * levels)
    inverse = np.linalg.inv(gram + np.diag(ridge))
    mean = inverse @ (design.T * weight @ y)

    normal = working.normal(layout, layout.index)
    found = solve_ridge(normal, ridge)
    np.testing.assert_allclose(found.mean, mean)
    np.testing.assert_allclose(ridge_mean(normal, ridge), mean)
    np.testing.assert_allclose(found.factor @ found.factor.T + np.diag(found.diagonal), inverse)
    np.testing.assert_allclose(working.prepare(layout).storage.gram, gram.diagonal())
    assert working.rss(layout.raw(mean)) == pytest.approx(weight @ (y - design @ mean) ** 2)
