"""A family from outside the package plugs in, and no other file asks which family it has."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import vardgam as vard
from tests.families.toy_family import Wedderburn
from vardgam._families.choice import FAMILIES
from vardgam._families.family import Family
from vardgam._families.link import Link


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    x, z, noise = rng.uniform(-1, 1, (3, 400))
    mean = special.expit(np.sin(3 * x) + 0.5 * z)
    y = mean + 0.6 * mean * (1 - mean) * rng.uniform(-1, 1, 400)
    return pd.DataFrame({"x": x, "z": z, "noise": noise, "y": y})


def test_a_toy_family_solves_its_estimating_equations(frame):
    design = np.column_stack([np.ones(len(frame)), frame.x, frame.z])

    def score(coef):
        mean = special.expit(design @ coef)
        return design.T @ ((frame.y - mean) / (mean * (1 - mean)))

    res = vard.gam("y ~ x + z", frame, family=Wedderburn(), keep=["x", "z"])
    np.testing.assert_allclose(res.params, optimize.root(score, np.zeros(3)).x, atol=1e-5)


def test_additive_noise_does_not_make_a_family_least_squares(frame):
    @dataclass(frozen=True)
    class Expectile(Family):
        link: Link = Link("Identity")  # noqa: RUF009
        name = title = "expectile"
        bounds, has_additive_noise = (-np.inf, np.inf), True

        def variance(self, mean):
            return np.ones_like(mean)

        def unit_deviance(self, y, mean):
            return np.where(y > mean, 0.9, 0.1) * (y - mean) ** 2

        def step(self, y, mean, typical, weight=1.0):
            return np.where(y > mean, 0.9, 0.1), y - mean

    resid = vard.gam("y ~ x", frame, family=Expectile(), keep="all").resid
    assert 0.9 * resid.clip(lower=0).sum() == pytest.approx(-0.1 * resid.clip(upper=0).sum())


def test_a_toy_family_selects_summarises_and_plots(frame, tmp_path):
    res = vard.gam("y ~ s(x) + s(z) + s(noise)", frame, family=Wedderburn())
    assert res.classification.tolist() == ["nonlinear", "linear", "zero"]
    assert "Wedderburn" in res.summary().as_text()
    assert len(res.plot().axes) == 2
    assert len(res.plot_diagnostics().axes) == 4
    with pytest.raises(vard.VardError, match="cannot be saved"):
        res.save(tmp_path / "model.vard")


def test_no_other_file_tests_a_family():
    package = Path(vard.__file__).parent
    classes = "|".join(kind.__name__ for kind in FAMILIES.values())
    asks = re.compile(rf"family\.(link\.)?name\s*(==|!=|in |not in )|isinstance\(.*\b({classes})\b")
    others = [path for path in package.rglob("*.py") if "_families" not in path.parts]
    assert [path.name for path in others if asks.search(path.read_text(encoding="utf-8"))] == []
