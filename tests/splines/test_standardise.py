import numpy as np
import pytest
from scipy import integrate, interpolate

from tests import reference
from vardgam._splines import standardise
from vardgam._splines.bspline import BSplines, clamped
from vardgam._splines.knots import quantile_knots

SAMPLES = {
    "uniform": lambda rng: rng.uniform(size=400),
    "skewed": lambda rng: rng.lognormal(0, 1.5, 400),
    "tied": lambda rng: rng.uniform(size=400) * (rng.uniform(size=400) > 0.73),
}


def dense(splines, x, derivative=0):
    start, value = np.empty(len(x), dtype=np.int32), np.empty((len(x), 4))
    splines.fill(x, 0, start, value, derivative)
    matrix = np.zeros((len(x), splines.size))
    np.put_along_axis(matrix, start[:, None] + np.arange(4), value, axis=1)
    return matrix


def setting(name, count=10):
    x = SAMPLES[name](np.random.default_rng(0))
    x = (x - x.min()) / np.ptp(x)
    splines = BSplines(quantile_knots(x, count), 0.0, 1.0)
    raw = dense(splines, x)
    return x, splines, raw, raw.T @ raw


def roughness(splines, coef):
    curve = interpolate.BSpline(clamped(splines.knots), coef, 3)
    square = lambda x: np.outer(curve(x, 2), curve(x, 2))  # noqa: E731
    return integrate.quad_vec(square, 0, 1, points=splines.knots[1:-1])[0]


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_bsplines_match_scipy(derivative):
    x, splines, *_ = setting("skewed")
    x = x[x < 1]
    expected = interpolate.BSpline(clamped(splines.knots), np.eye(splines.size), 3)(x, derivative)
    np.testing.assert_allclose(dense(splines, x, derivative), expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("count", [3, 10, 25])
@pytest.mark.parametrize("name", SAMPLES)
def test_natural_basis_has_the_properties_of_procedure_1(name, count):
    x, splines, raw, gram = setting(name, count)
    line, curve = (each[0] for each in standardise.natural(splines.knots[None], gram[None]))
    assert curve.shape[1] == count - 2
    np.testing.assert_allclose(raw @ line[:, 0], x - x.mean(), atol=1e-12)

    columns = np.column_stack([np.ones_like(x), raw @ line, raw @ curve])
    columns /= np.linalg.norm(columns, axis=0)
    np.testing.assert_allclose(columns.T @ columns, np.eye(count), atol=1e-7)
    np.testing.assert_allclose(roughness(splines, curve), np.eye(count - 2), atol=1e-7)
    ends = interpolate.BSpline(clamped(splines.knots), curve, 3)([0, 1], 2)
    np.testing.assert_allclose(ends, 0, atol=1e-6)


def test_natural_basis_equals_a_plain_construction():
    x, splines, raw, gram = setting("uniform")
    curve = raw @ standardise.natural(splines.knots[None], gram[None]).curve[0]
    np.testing.assert_allclose(abs(curve), abs(reference.standardised_blocks(x, 10)[1]), atol=1e-10)


def test_cyclic_basis_joins_smoothly_and_is_standardised():
    _, splines, raw, gram = setting("uniform")
    coef = standardise.cyclic(splines.knots, gram)
    curve = interpolate.BSpline(clamped(splines.knots), coef, 3)
    for derivative in range(3):
        np.testing.assert_allclose(curve(0, derivative), curve(1, derivative), atol=1e-10)
    np.testing.assert_allclose((raw @ coef).mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(roughness(splines, coef), np.eye(8), atol=1e-8)


def test_knots_are_quantiles_and_stay_distinct_under_ties():
    x, splines, *_ = setting("uniform")
    np.testing.assert_allclose(splines.knots, np.quantile(x, np.linspace(0, 1, 10)))
    tied = setting("tied")[1].knots
    assert len(tied) == 10
    assert (np.diff(tied) > 0).all()
    assert quantile_knots(np.array([0, 0.5, 1, 1, 0.5]), 10).tolist() == [0, 0.5, 1]
