"""`update` and `compare`."""

import numpy as np
import pytest

import vardgam as vard
from tests.samples import FORMULA, assert_same_fit, plain, respond

FRAME = plain()


@pytest.mark.parametrize(
    ("change", "formula"),
    [
        (". ~ . + g", "y ~ s(x) + z + g"),
        ("~ . - z", "y ~ s(x)"),
        ("exp(.) ~ .", "exp(y) ~ s(x) + z"),
        (". ~ . | g", "y ~ s(x) + z | g"),
    ],
)
def test_an_update_is_the_fit_of_the_new_formula_with_the_old_options(change, formula):
    found = vard.gam("y ~ s(x) + z", FRAME, cov_type="HC1").update(change)
    expected = vard.gam(formula, FRAME, cov_type="HC1")
    np.testing.assert_allclose(found.fittedvalues, expected.fittedvalues)
    np.testing.assert_allclose(found.bse, expected.bse)


def test_an_update_takes_other_rows_and_options_and_leaves_the_old_fit(tmp_path):
    res = vard.gam(FORMULA, FRAME)
    assert_same_fit(
        res.update(data=FRAME[:200], keep="z"), vard.gam(FORMULA, FRAME[:200], keep="z")
    )
    assert_same_fit(res.update(), res)
    res.save(tmp_path / "model.vard")
    with pytest.raises(vard.VardError, match="loaded"):
        vard.load(tmp_path / "model.vard").update()


def test_with_a_fold_for_each_row_the_losses_are_those_of_the_hat_matrix():
    frame, squares = FRAME[:30], []
    for x in (frame[["z"]], frame[["z", "x"]]):
        basis = np.linalg.qr(x.assign(one=1.0))[0]
        residual = frame.y.to_numpy() - basis @ (basis.T @ frame.y)
        squares.append((residual / (1 - np.sum(basis**2, axis=1))) ** 2)
    small = vard.gam("y ~ z", frame, keep="all")
    found = vard.compare(small, small.update(". ~ . + x"), folds=30)
    np.testing.assert_allclose(found["cv"], np.mean(squares, axis=1))
    assert found["se"].max() == pytest.approx(np.subtract(*squares).std(ddof=1) / 30**0.5)


def test_families_are_compared_by_likelihood_with_the_offset_of_each_row():
    r = np.random.default_rng(0)
    offset = r.normal(size=300)
    frame = FRAME.assign(y=respond("negbin", FRAME.y / 2 + offset, r), o=offset)
    res = vard.gam("y ~ x + z", frame, family="poisson", offset=offset, keep="all")
    written = res.update(". ~ . + offset(o)", offset=None)
    found = vard.compare(res, written, res.update(family="negbin"), folds=3)
    assert found["cv"].iloc[0] == pytest.approx(found["cv"].iloc[1])
    assert found["difference"].iloc[2] == 0
    np.testing.assert_allclose(found["cv"], found["aic"] / 300, rtol=0.1)


def test_fits_of_other_rows_or_responses_are_refused():
    res = vard.gam(FORMULA, FRAME)
    with pytest.raises(vard.VardError, match="different rows: 300 and 299"):
        vard.compare(res, res.update(data=FRAME[1:]))
    with pytest.raises(vard.VardError, match="different responses"):
        vard.compare(res, res.update("exp(.) ~ ."))
