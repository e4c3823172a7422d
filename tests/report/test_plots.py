import io
import pickle
from dataclasses import replace

import matplotlib as mpl
import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from vardgam._report.diagnostics import plot_diagnostics
from vardgam._report.effects import plot_effect, plot_effects
from vardgam._report.tuning import plot_cv, plot_path
from vardgam.errors import VardError

from .samples import AWKWARD, curve, levels, residuals, surface, tuning

# Old matplotlib calls pyparsing by names whose deprecation is a UserWarning too.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "default::DeprecationWarning")


def drawn(figure):
    """The text of a figure as it is rendered. Mathtext would not appear in one piece."""
    svg = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return svg.getvalue()


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_a_grid_has_a_panel_per_effect_and_leaves_the_settings_alone():
    plt.close(plt.figure())
    before = dict(mpl.rcParams)
    effects = [curve(level=0.9, simultaneous=True), levels(["a", "b"]), curve(points=None)]
    figure = plot_effects(effects, ncols=2)
    assert [ax.get_subplotspec().get_geometry()[:2] for ax in figure.axes] == [(2, 2)] * 3
    assert "90% simultaneous credible band" in figure.get_supxlabel()
    assert dict(mpl.rcParams) == before


def test_no_effects():
    assert "No term stayed" in drawn(plot_effects([]))


def test_bad_arguments_are_named():
    with pytest.raises(VardError, match="ncols"):
        plot_effects([curve()], ncols=0)
    with pytest.raises(VardError, match="one matplotlib Axes"):
        plot_effect(curve(), plt.subplots(2)[1])
    with pytest.raises(VardError, match="alpha was fixed"):
        plot_cv(tuning(method="fixed", cv=None))


def test_a_curve_is_drawn_on_the_callers_axes():
    figure = plt.figure()
    ax, effect = figure.subfigures(1, 2)[0].add_subplot(), curve()
    assert plot_effect(effect, ax) is figure
    assert any(
        np.array_equal(line.get_xydata(), effect.table[["x", "effect"]]) for line in ax.lines
    )
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (effect.table.lower.min(), effect.table.upper.max())
    assert "95% pointwise" in drawn(figure)


def test_an_outlier_is_marked_without_flattening_the_curve():
    effect = curve()
    effect.points.loc[0, "partial_residual"] = 1e6
    ax = plot_effect(effect).axes[0]
    assert ax.get_ylim()[1] < 10
    assert [len(line.get_xdata()) for line in ax.lines if line.get_marker() == "^"] == [1]


def test_dates_read_in_their_own_zone():
    start = pd.Timestamp("2021-03-01 08:00", tz="Asia/Tokyo")
    ax = plot_effect(curve(lambda u: start + pd.to_timedelta(3 * u, unit="h"))).axes[0]
    assert ax.get_xticks()[ticks(ax.xaxis).index("09:00")] == mdates.date2num(
        np.datetime64("2021-03-01T00:00")
    )
    assert ax.get_xlabel() == "x (from 2021-03-01, Asia/Tokyo)"


def test_durations_get_a_unit():
    ax = plot_effect(curve(lambda u: pd.to_timedelta(30 * u, unit="h"))).axes[0]
    assert ax.get_xlabel() == "x (hours)"
    assert ax.dataLim.x1 == pytest.approx(30)


def test_names_stay_text():
    svg = drawn(plot_effect(levels(AWKWARD, label="$t$", x_label="$g$", effect_label="$y$")))
    for text in (">$x$<", r">$\nonsense{$<", ">$t$: factor", ">$g$<", ">$y$<"):
        assert text in svg
    svg = drawn(plot_path(tuning(["_hidden", "$x$"])))
    assert ">_hidden<" in svg and ">$x$<" in svg


def test_a_hundred_levels_are_all_named_when_alone_and_thinned_in_a_grid():
    effect = levels([f"district {index}" for index in range(100)])
    assert ticks(plot_effect(effect).axes[0].yaxis) == list(effect.table.x)
    ax = plot_effects([effect, curve()]).axes[0]
    assert f"({len(ax.get_yticks())} of 100 named)" in ax.get_ylabel().replace("\n", " ")


def test_random_effects_are_sorted():
    effect = levels(list(range(5000)), kind="random")
    dots = plot_effect(effect).axes[0].lines[-1]
    np.testing.assert_array_equal(dots.get_ydata(), np.sort(effect.table.effect))


@pytest.mark.parametrize("height", [0.0, 1e-9, 1.0])
def test_a_surface_has_colours_centred_on_no_effect(height):
    effect = surface(height)
    ax, bar = plot_effect(effect).axes
    assert ax.collections[0].norm(0.0) == pytest.approx(0.5)
    low, high = bar.get_ylim()
    assert low < effect.table.effect.min() <= effect.table.effect.max() < high
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 1), (-2, 2))


def test_the_path_names_only_the_largest_terms():
    choice = tuning([f"x{index}" for index in range(1000)])
    ax = plot_path(replace(choice, path=choice.path.iloc[:, ::-1])).axes[0]
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == [*choice.path.columns[:12], "988 other terms", "Chosen α = 177.8"]
    assert ax.get_xscale() == "log"


@pytest.mark.parametrize("path", [tuning().path.iloc[[18]], tuning().path * 0, tuning([]).path])
def test_a_path_with_little_in_it(path):
    assert "Fixed α" in drawn(plot_path(tuning(method="fixed", cv=None, path=path)))


def test_the_cv_minimum_stays_legible():
    choice = tuning()
    ax = plot_cv(choice).axes[0]
    low, high = ax.get_ylim()
    assert choice.cv["mean"].max() > 1e4
    assert low < 10 - 1.5 < 10 + 1.5 < high < 20
    marks = {line.get_marker(): line.get_xdata() for line in ax.lines}
    assert marks["D"] == pytest.approx([100])
    assert list(marks["None"]) == [choice.alpha] * 2
    assert len(marks["^"]) == (choice.cv["mean"] > high).sum()


def test_the_qq_envelope_is_that_of_normal_order_statistics():
    ax = plot_diagnostics(residuals(rows=50)).axes[0]
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    largest = np.random.default_rng(0).normal(size=(20_000, 50)).max(axis=1)
    assert top == pytest.approx(np.quantile(largest, 0.975), abs=0.03)


def test_calibration_keeps_tied_probabilities_together():
    rows = residuals(binary=True, rows=100)
    table = rows.table.assign(fitted=[0.2] * 90 + [0.7] * 10, observed=[1, 0, 0, 0, 0] * 20)
    dots = plot_diagnostics(replace(rows, table=table)).axes[3].lines[-1]
    np.testing.assert_allclose(dots.get_xydata(), [[0.2, 0.2], [0.7, 0.2]])


def test_residuals_that_are_not_finite_are_counted():
    rows = residuals()
    rows.table.loc[:2, "residual"] = np.inf
    assert "3 of 500" in plot_diagnostics(rows).get_supxlabel()
    with pytest.raises(VardError, match="no finite residuals"):
        plot_diagnostics(replace(rows, table=rows.table.assign(residual=np.nan)))


def test_a_figure_shown_in_a_notebook_is_not_left_to_be_shown_again(monkeypatch):
    plt.close(plt.figure())
    monkeypatch.setattr(mpl, "get_backend", lambda: "inline")
    figure = plot_cv(tuning())
    assert plt.fignum_exists(figure.number)
    figure._repr_mimebundle_(include=None, exclude=None)
    assert not plt.fignum_exists(figure.number)
    assert pickle.loads(pickle.dumps(figure)).axes
