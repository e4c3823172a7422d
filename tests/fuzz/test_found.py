"""What the fuzzer has found, and a short run of its targets on random bytes."""

import json
import shutil

import numpy as np
import pytest

import vardgam as vard
from tests.fuzz import targets
from tests.io.test_saving import SAVED, rewrite


def records(node, name):
    if isinstance(node, dict) and node.get("record") == name:
        yield node
    for each in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from records(each, name)


@pytest.mark.parametrize(
    ("record", "field", "value"),
    [
        ("lines", "span", [2**70]),
        ("lines", "low", ["x"]),
        ("piece", "unit", 2**70),
        ("level_splines", "own", [7, 0]),
        ("between", "shift", "x"),
    ],
)
def test_a_value_of_the_wrong_sort_under_a_forged_digest_is_refused(record, field, value, tmp_path):
    def change(text):
        next(records(manifest := json.loads(text), record))[field] = value
        return json.dumps(manifest)

    rewrite(path := shutil.copy(SAVED / "format-2.vard", tmp_path), change)
    with pytest.raises(vard.VardError, match="damaged"):
        vard.load(path)


@pytest.mark.parametrize(("target", "size"), [(targets.formula, 5), (targets.model_file, 4)])
def test_random_bytes_are_used_or_refused(target, size):
    rng = np.random.default_rng(0)
    used = [target(rng.bytes(size)) for _ in range(60)]
    assert not all(used)
