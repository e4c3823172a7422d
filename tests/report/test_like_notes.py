import numpy as np

import vardgam as vard
from tests.samples import plain
from vardgam._report.like_notes import gathered
from vardgam._report.wording import brief_list, is_in_brief_list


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


def test_a_name_is_found_again_in_a_list_that_was_cut_short():
    names = ["s(" + "long" * 20 + ")", *(f"s(x{at})" for at in range(60))]
    text = brief_list(names)
    shown = [name for name in names if is_in_brief_list(name, text)]
    assert shown == names[: len(shown)]
    assert text.endswith(f"{shown[-1]} and {len(names) - len(shown)} more")
