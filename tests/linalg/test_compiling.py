"""What our changes to numba's compiler rely on, and must leave alone."""

import gc

import numba
import numpy as np
import pytest

from vardgam._linalg.compiled import _OPTIONS, inner


@inner
def _element(cube, i, j, k):
    return cube[i, j, k]


def _shuffle(cube, strided, codes, flags, out):
    for i in range(cube.shape[0]):
        for j in range(cube.shape[1]):
            row = cube[i, j]
            out[codes[i], j] += _element(cube, i, j, 1) * row[2] + strided[j] * flags[i]
            codes[i] = codes[i] // 1


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_elements_are_those_that_python_reads_and_writes():
    rng = np.random.default_rng(0)
    cube, strided = rng.normal(size=(4, 3, 5)), rng.normal(size=9)[::3]
    codes, flags = np.array([1, 0, 1, 2], np.int32), np.array([True, False, False, True])
    out, expected = np.zeros((2, 3, 3), np.float32)
    compiled = numba.njit(**_OPTIONS)(_shuffle)
    compiled(cube, strided, codes, flags, out)
    np.add.at(expected, codes, cube[..., 1] * cube[..., 2] + np.outer(flags, strided))
    np.testing.assert_allclose(out, expected, rtol=1e-5)
    assert gc.isenabled()
