"""A frame that is cut into many chunks gives the fit of a frame that is not."""

import numpy as np
import pytest

import vardgam as vard
from tests.samples import assert_same_fit, every_term, quietly
from vardgam._data import chunks, memory


@pytest.mark.parametrize("kept_bytes", [0, 1e9], ids=["built again", "kept"])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma"])
def test_chunks_change_nothing(family, kept_bytes, monkeypatch):
    formula, frame = every_term(family=family)
    rng = np.random.default_rng(1)
    frame = frame.assign(w=rng.uniform(0.5, 2, len(frame)), o=rng.normal(0, 0.1, len(frame)))

    def fit():
        with quietly():
            return vard.gam(f"{formula} + offset(o)", frame, family=family, weights="w")

    whole = fit()
    monkeypatch.setattr(chunks, "_CHUNK_BYTES", 1)
    monkeypatch.setattr(chunks, "_LARGEST_CHUNK_BYTES", 1)
    monkeypatch.setattr(memory, "_KEPT_BYTES", kept_bytes)
    sizes, batch = [], memory.Batcher.batch
    monkeypatch.setattr(memory.Batcher, "batch", lambda *a: sizes.append(len(a[1])) or batch(*a))
    cut = fit()

    assert min(sizes) < len(frame) / 5
    assert_same_fit(cut, whole, tolerance=1e-6 * frame.y.std())
    np.testing.assert_allclose(cut.fittedvalues, cut.predict(frame), rtol=1e-9, atol=1e-9)
    assert cut.deviance == pytest.approx(np.sum(cut.resid_deviance**2))
    assert cut.llf == pytest.approx(whole.llf)
