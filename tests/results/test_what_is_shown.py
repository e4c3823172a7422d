"""Diagnostics of many rows, and what the summary says or leaves out."""

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.samples import plain


def test_many_normal_residuals_look_normal():
    x, noise = np.random.default_rng(0).normal(size=(2, 50_000))
    res = vard.gam("y ~ x", pd.DataFrame({"x": x, "y": x + noise}))
    expected, found = res.plot_diagnostics().axes[0].collections[-1].get_offsets().T
    assert len(found) == 2000
    assert found.max() == pytest.approx(noise.max(), rel=0.02)
    assert np.abs(found - expected)[np.abs(expected) < 3.5].max() < 0.2


def test_calibration_uses_the_rows_that_are_not_drawn():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100_000)
    frame = pd.DataFrame({"x": x, "y": rng.binomial(1, 1 / (1 + np.exp(4 - x)))})
    res = vard.gam("y ~ x", frame, family="binomial", select=False)
    shares = res.plot_diagnostics().axes[3].lines[-1].get_ydata()
    assert shares.mean() == pytest.approx(frame["y"].mean(), rel=1e-3)
