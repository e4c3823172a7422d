import numpy as np

import vardgam as vard
from tests.samples import plain
from vardgam._report.like_notes import gathered


def test_a_wide_table_has_one_note_on_knots_and_so_has_its_file(tmp_path):
    coarse = {f"c{at}": np.arange(300) // (at + 1) % (3 + at % 4) for at in range(12)}
    res = vard.gam("y ~ s(.)", plain()[["y", "x"]].assign(**coarse), alpha="calibrated")
    res.save(tmp_path / "model")
    for each in (res, vard.load(tmp_path / "model")):
        text = " ".join(each.summary().as_text().split())
        assert text.count("too few distinct values") == 1
        assert "s(c0) has 3 knots" in text
        assert "Likewise: s(c1) (4), s(c2) (5), s(c3) (6), s(c4) (3)" in text


def test_notes_are_alike_only_if_they_differ_in_particulars_alone():
    notes = ["a is odd: 'x', 'y'.", "b is even.", "my b is odd: 'z'.", "b is even.", "ab is even."]
    assert gathered(notes, ["a", "b", "my b"]) == (
        "a is odd: 'x', 'y'. Likewise: my b ('z')",
        "b is even.",
        "ab is even.",
    )
