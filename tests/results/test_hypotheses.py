import numpy as np
import pytest

import vardgam as vard
from tests.samples import plain


@pytest.fixture(scope="module")
def res():
    return vard.gam("y ~ s(x) + z + I(z**2) + g", plain(), keep="all")


def test_text_a_matrix_and_a_pair_agree(res):
    row = 2.0 * (res.params.index == "I(z ** 2)") - (res.params.index == "g[b]")
    sd = np.sqrt(row @ res.cov_params() @ row)
    for hypothesis, value in (("2*I(z**2) + -g[b] = -1e-1", -0.1), (row, 0), ((row, [0.1]), 0.1)):
        found = res.t_test(hypothesis)
        assert found.tvalue.item() == pytest.approx((row @ res.params - value) / sd)
    np.testing.assert_allclose(res.t_test(["z", "s(x)"]).pvalue, res.pvalues[["z", "s(x)"]])


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("g[d] = 0", r"no coefficient 'g\[d\]'"),
        ("z * z = 1", "not a list of linear equations"),
        ("z = ", "not a list of linear equations"),
        ("", "not a list of linear equations"),
        ([1, 0], "a column for each"),
    ],
)
def test_bad_hypotheses(res, hypothesis, message):
    with pytest.raises(vard.VardError, match=message):
        res.t_test(hypothesis)


def test_the_summary_takes_a_level(res):
    summary = res.summary(alpha=0.1)
    assert "[0.05" in summary.as_text()
    lower = summary.as_frames()["coefficients"]["lower"]
    np.testing.assert_allclose(lower, res.conf_int(0.1).loc[lower.index, 0])
