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


def test_no_other_file_asks_for_a_kind():
    classes = "|".join(kind.__name__ for kind in KINDS)
    asks = re.compile(
        rf"(kind_name|(term|spec)\.kind) (==|!=|in|not in) [\"(]|isinstance\(.*\b({classes})\b"
    )
    others = [p for p in Path(vard.__file__).parent.rglob("*.py") if p.parent.name != "kinds"]
    assert [path.name for path in others if asks.search(path.read_text(encoding="utf-8"))] == []
