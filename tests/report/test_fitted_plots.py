"""What the plots of real fits show."""

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.report.samples import banded, curve
from vardgam._formula.survival import time_name
from vardgam._report.effects import plot_effect


@pytest.fixture(scope="module")
def cox():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=1200), rng.integers(2, size=1200)
    time = rng.exponential(np.exp(0.5 * arm - 0.7 * x))
    frame = pd.DataFrame({"x": x, "arm": arm, "old": x > 1, "years": time.clip(max=2)})
    return vard.gam("Surv(years, years < 2) ~ x + arm + old", frame, keep="all", alpha=5.0)


def ticks(axis):
    return [each.get_text() for each in axis.get_ticklabels()]


def test_a_true_cox_model_is_drawn_as_calibrated(cox):
    fitted, observed = cox.plot_diagnostics().axes[3].collections[0].get_offsets().T
    assert np.ptp(fitted) > 0.4
    # A bin has 100 rows, so this is three standard errors.
    np.testing.assert_allclose(observed, fitted, atol=0.3)
    assert np.corrcoef(fitted, observed)[0, 1] > 0.8


def test_a_number_with_two_values_is_drawn_as_two_levels(cox):
    line, arm, old = cox.plot(scale="ratio", reference={"arm": 0}).axes
    assert (ticks(arm.xaxis), ticks(old.xaxis)) == (["0", "1"], ["False", "True"])
    assert max(len(each.get_xdata()) for each in line.lines) > 100
    np.testing.assert_allclose(arm.lines[-1].get_ydata(), [1, np.exp(cox.params["arm"])])
    bar = arm.collections[0].get_segments()[1][:, 1]
    np.testing.assert_allclose(bar, np.exp(cox.conf_int().loc["arm"]))


def test_survival_curves_are_labelled_with_their_time(cox):
    figure = cox.plot_survival({"x": [0], "arm": [1], "old": [False]})
    assert figure.axes[0].get_xlabel() == "years"


@pytest.mark.parametrize(
    "arguments",
    ["t / 7", "t / 7, e", "a, t / 7, e", "event=e, time=t / 7", "a, event=e, time2=t/7"],
)
def test_the_time_is_found_in_each_spelling(arguments):
    assert time_name(f"Surv({arguments})") == "t / 7"


@pytest.mark.parametrize(("low", "high"), [(0.97, 1.04), (0.6, 1.1), (0.7, 3), (1, 6), (0.1, 90)])
def test_a_ratio_axis_has_a_tick_at_one(low, high):
    table = banded(np.linspace(0, 1, 9), np.geomspace(low, high, 9), 0.0)
    ax = plot_effect(curve(table=table, points=None, is_ratio=True, baseline=1.0)).axes[0]
    shown = [at for at in ax.get_yticks() if ax.get_ylim()[0] <= at <= ax.get_ylim()[1]]
    assert 3 <= len(shown) <= 10
    assert np.isclose(shown, 1).any()


def test_an_axis_between_whole_numbers_has_whole_ticks():
    assert not (plot_effect(curve(lambda u: 5 + 12 * u)).axes[0].get_xticks() % 1).any()
