"""Whole surfaces, curves by level, and what their plots show."""

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.samples import plain, quietly


@pytest.fixture(scope="module")
def by():
    frame = plain(600).assign(y=lambda f: f.y - f.z + (f.g == "c") * f.x)
    return vard.gam("y ~ C(g) + s(x, by=g)", frame)


def test_a_whole_surface_is_the_prediction_and_is_blank_far_from_the_data():
    frame = plain(800).query("x + z < 5").assign(y=lambda f: f.y + (f.x - 2) * (f.z - 2))
    res = vard.gam("y ~ te(x, z)", frame)
    whole = res.partial_effect("te(x, z)", at=frame[["x", "z"]], scale="response")
    np.testing.assert_allclose(whole["effect"], res.fittedvalues)
    first = res.partial_effect("te(x, z)", at=frame[["x", "z"]][:1])
    assert first["se"][0] == pytest.approx(
        res.contrast(frame[:1], frame, average=True)["se"].item()
    )
    ax = res.plot("te(x,z)").axes[0]
    assert ax.get_title().startswith("te(x, z): nonlinear")
    filled = ax.collections[0].get_paths()
    corners = [any(path.contains_point(at) for path in filled) for at in ((1.5, 1.5), (2.9, 2.9))]
    assert corners == [True, False]


def test_on_the_response_scale_a_curve_has_its_levels_height(by):
    at = np.linspace(1.2, 2.8, 5)
    found = by.partial_effect("s(x):g[b]", at=at, scale="response")
    expected = by.get_prediction({"x": at, "g": "b"}).summary_frame()
    np.testing.assert_allclose(found["effect"], expected["mean"])
    np.testing.assert_allclose(found["se"], expected["mean_se"], rtol=0.15)


def test_the_curves_of_a_by_share_their_axes(by):
    axes = by.plot([f"s(x):g[{each}]" for each in "abc"]).axes
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in axes}) == 1


def test_the_drawn_difference_is_the_contrast(by):
    overlay, differences = by.plot_by("s(x, by=g)", reference="b").axes
    assert [text.get_text() for text in overlay.get_legend().get_texts()] == ["a", "b", "c"]
    x, drawn = differences.lines[-1].get_data()
    expected = by.contrast({"x": x, "g": "c"}, {"x": x, "g": "b"})
    np.testing.assert_allclose(drawn, expected["estimate"])
    band = differences.collections[-1].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(expected["upper"].max())
    with pytest.raises(vard.VardError, match="factor as by"):
        by.plot_by("C(g)")


def test_thinning_keeps_the_extreme_rows():
    frame = plain(50_000)
    frame.loc[777, ["x", "y"]] = 2.0123456, 9.0
    with quietly():
        ax = vard.gam("y ~ s(x) + z + g", frame).plot_partial("s(x)").axes[0]
    drawn = np.concatenate([line.get_xdata() for line in ax.lines])
    assert {2.0123456, frame.x.min(), frame.x.max()} <= set(drawn)


def test_residuals_do_not_flatten_a_small_effect():
    x, noise = np.random.default_rng(0).uniform(-1, 1, (2, 20_000))
    res = vard.gam("y ~ s(x)", pd.DataFrame({"x": x, "y": 0.1 * x + 2 * noise}))
    assert np.ptp(res.plot().axes[0].get_ylim()) < 1


def test_pooled_levels_are_marked():
    ax = vard.gam("y ~ s(x) + z + g", plain()).plot_partial("g").axes[0]
    (hollow,) = (line for line in ax.lines if line.get_markerfacecolor() == "white")
    assert hollow.get_xdata().tolist() == [0, 2]
