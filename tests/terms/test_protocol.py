"""A kind of term from outside the package plugs in, and no other file asks which kind it has."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vardgam as vard
from tests.terms.toy_kind import Wave
from vardgam._terms.kinds import KINDS


def test_a_toy_kind_is_selected_summarised_and_plotted(tmp_path):
    rng = np.random.default_rng(0)
    month, other, z = rng.uniform(0, 36, (3, 500))
    season = np.sin(np.pi * month / 6 + 1)
    y = season + 0.05 * z + rng.normal(0, 0.3, 500)
    frame = pd.DataFrame({"month": month, "other": other, "z": z, "y": y})
    formula = "y ~ wave(month, period=12) + wave(other, period=5) + s(z)"
    res = vard.gam(formula, frame, functions={"wave": Wave})
    assert res.classification.tolist() == ["nonlinear", "zero", "linear"]
    effect = res.partial_effect("wave(month)", at=month)
    np.testing.assert_allclose(effect["effect"], season - season.mean(), atol=0.08)
    np.testing.assert_allclose(res.predict(frame), res.fittedvalues)
    assert "wave(month)" in res.summary().as_text()
    assert len(res.plot().axes) == 2
    with pytest.raises(vard.VardError, match="cannot be saved"):
        res.save(tmp_path / "model.vard")


def test_by_comes_free_and_no_option_is_ignored():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": rng.uniform(0, 36, 900), "z": rng.normal(size=900)})
    frame["g"], season = np.tile(["a", "b", "c"], 300), np.sin(np.pi * frame.t / 6)
    noise, functions = rng.normal(0, 0.3, 900), {"wave": Wave}
    size = frame.g.map({"a": 1.0, "b": 0.0, "c": -2.0})
    for by, truth in [("g", size * season), ("z", frame.z * season)]:
        formula = f"y ~ wave(t, period=12, by={by})"
        res = vard.gam(formula, frame.assign(y=truth + noise), functions=functions)
        assert np.std(res.fittedvalues - truth) < 0.05
        assert len(res.plot().axes) == {"g": 2, "z": 1}[by]
    with pytest.raises(vard.VardError, match="no option 'perod'.*Did you mean 'period'"):
        vard.gam("z ~ wave(t, perod=12)", frame, functions=functions)


def test_no_other_file_asks_for_a_kind():
    classes = "|".join(kind.__name__ for kind in KINDS)
    asks = re.compile(
        rf"(kind_name|(term|spec)\.kind) (==|!=|in|not in) [\"(]|isinstance\(.*\b({classes})\b"
    )
    others = [p for p in Path(vard.__file__).parent.rglob("*.py") if p.parent.name != "kinds"]
    assert [path.name for path in others if asks.search(path.read_text(encoding="utf-8"))] == []
