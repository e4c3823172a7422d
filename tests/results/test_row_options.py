"""Every way to weigh rows or to relate them, through tests, bands, plots, the report and a file."""

import pickle

import pandas as pd
import pytest

import vardgam as vard
from tests.pipeline.test_weights import table

TWO_WAYS = {"cov_type": "cluster", "cov_kwds": {"groups": "site + t"}}
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}, "time": "t", "groups": "site"}


@pytest.mark.parametrize(
    "options",
    [
        TWO_WAYS,
        HAC,
        {"ar1": True, "time": "t", "groups": "site"},
        {"freq_weights": "n"},
        {"sampling_weights": "w"},
        {"sampling_weights": "w", "interactions": "auto", "posterior": "averaged", **TWO_WAYS},
        {"freq_weights": "n", "dispersion": "~ z", **TWO_WAYS},
        {"dispersion": "~ z", **HAC},
    ],
)
def test_it_serves_everything(options, tmp_path):
    data = table().assign(t=lambda d: d.groupby("site").cumcount()).sample(frac=1, random_state=0)
    res = vard.gam("y ~ s(x) + s(z) + C(noise)", data, **options)
    res.save(tmp_path / "model.vard")
    for copy in (vard.load(tmp_path / "model.vard"), pickle.loads(pickle.dumps(res))):
        assert copy.summary().as_text() == res.summary().as_text()
        pd.testing.assert_frame_equal(copy.term_tests(), res.term_tests())
        pd.testing.assert_frame_equal(copy.partial_effect("s(z)"), res.partial_effect("s(z)"))
        pd.testing.assert_series_equal(copy.resid, res.resid)
    assert res.resid.index.is_unique
    assert res.term_tests().p_value["s(x)"] < 1e-3
    assert copy.stability(2).loc["s(x)", "zero"] == 0
    res.plot_diagnostics()
    res.report(tmp_path / "report.html")
