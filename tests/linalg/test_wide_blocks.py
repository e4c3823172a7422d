"""Blocks of any width, held either way, against the same algebra on dense columns."""

import numpy as np
import pytest
from scipy import sparse

from vardgam._linalg.layout import Block, Layout
from vardgam._linalg.least_squares import Columns, CrossProducts
from vardgam._linalg.random_gram import placed, row_squares
from vardgam._linalg.rank import orthonormal
from vardgam._linalg.rows import Groups, Rows

ROWS = 400


def design(width, decades, reached):
    """Two groups of that many raw columns, whose blocks' scales span so many decades.

    The rows reach only a share of the second group's columns.
    """
    rng = np.random.default_rng(width)
    groups = Groups(np.arange(4), np.array([0, 4, 4 + width, 4 + 2 * width]))
    tops = 1, width - 3, max(int(reached * width) - 3, 1)
    start = groups.raw[:-1, None] + np.array([rng.integers(top, size=ROWS) for top in tops])
    value = rng.uniform(size=(3, ROWS, 4))
    value[0] = 1, 0, 0, 0
    rows = Rows(groups, start.astype(np.int32), value)
    blocks = [Block(0, np.ones((1, 1)), np.zeros(1), True)]
    for first in groups.raw[1:-1]:
        for size in (1, width - 3):
            transform = rng.normal(size=(width, size)) * np.geomspace(1, 10.0**-decades, size)
            blocks.append(Block(first, transform, rng.normal(size=size) * abs(transform[0])))
    return Layout.of(groups, blocks), rows, rng.uniform(0.1, 2, ROWS), rng.normal(size=ROWS)


def dense(rows, basis, layout):
    matrix = sparse.csc_matrix(basis[::-1], (layout.groups.width, layout.width))
    return rows.fixed_values(slice(None)) @ matrix


@pytest.mark.parametrize("width", [10, 20, 60])
@pytest.mark.parametrize(("decades", "reached"), [(0, 1), (8, 1), (3, 0.5)])
def test_rotated_blocks_are_diagonal_to_each_columns_own_accuracy(width, decades, reached):
    layout, rows, weight, response = design(width, decades, reached)
    prepared = CrossProducts.of(rows, weight, response, np.arange(ROWS)).prepare(layout)
    rotated = prepared.rotated
    columns = dense(rows, rotated.basis, layout)
    # A direction that no row reaches keeps no more than rounding.
    gram, known = columns.T * weight @ columns, rotated.gram > (0 if reached == 1 else 1e-15)
    size = np.sqrt(np.where(known, gram.diagonal(), np.inf))
    assert known.all() if reached == 1 else not known.all()
    np.testing.assert_allclose(rotated.gram[known], gram.diagonal()[known], rtol=1e-6)
    assert abs((prepared.cross - gram) / size / size[:, None]).max() < 1e-6
    within = (layout.owner == layout.owner[:, None]) & ~np.eye(layout.width, dtype=bool)
    assert abs(gram / size / size[:, None])[within].max() < 1e-6
    mean = np.random.default_rng(0).normal(size=layout.width)
    np.testing.assert_allclose(
        dense(rows, layout.basis, layout) @ rotated.to_layout(mean), columns @ mean, atol=1e-9
    )


@pytest.mark.parametrize("width", [10, 60])
def test_the_column_form_has_the_same_normal_equations(width):
    layout, rows, weight, response = design(width, 2, 1)
    some = layout.index[::3]
    columns = dense(rows, layout.basis, layout)[:, some]
    np.testing.assert_allclose(layout.values(rows, some).T, columns, atol=1e-12)
    for signed in (weight, weight - 0.5):
        normal = Columns(rows, signed, response).normal(layout, some)
        np.testing.assert_allclose(normal.gram, columns.T * signed @ columns, atol=1e-9)
        np.testing.assert_allclose(normal.score, response * signed @ columns, atol=1e-9)


def test_placed_rows_keep_their_entries():
    matrix, rows = sparse.random(5, 7, 0.4, "csr", random_state=0), np.array([8, 0, 3, 9, 1])
    expected = np.zeros((11, 7))
    expected[rows] = matrix.toarray()
    np.testing.assert_array_equal(placed(matrix, rows, 11).toarray(), expected)
    np.testing.assert_allclose(row_squares(placed(matrix, rows, 11)), (expected**2).sum(axis=1))


def test_orthonormal_columns_are_those_of_gram_and_schmidt():
    columns = np.random.default_rng(0).normal(size=(9, 4))
    expected = columns @ np.linalg.inv(np.linalg.cholesky(columns.T @ columns)).T
    np.testing.assert_allclose(orthonormal(columns), expected, atol=1e-12)
