"""What the examples in the docstrings take for granted."""

import matplotlib.pyplot as plt
import pytest

import vardgam


@pytest.fixture(autouse=True)
def example_surroundings(request):
    """Each example has `vard`, and a folder of its own to write in."""
    is_example = isinstance(request.node, pytest.DoctestItem)
    if is_example:
        request.getfixturevalue("doctest_namespace")["vard"] = vardgam
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if is_example:
        plt.close("all")
