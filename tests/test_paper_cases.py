"""A few data sets from the benchmarks' designs, which the full benchmarks measure."""

import numpy as np
import pytest

from benchmarks.accuracy import measures
from benchmarks.data import paper


@pytest.mark.parametrize("alpha", ["cv", "calibrated"])
@pytest.mark.parametrize("case", ["1.1", "1.3", "1.6", "2.1", "2.5"])
def test_no_real_term_is_lost_and_few_are_added(case, alpha):
    samples = [paper.CASES[case].draw(np.random.default_rng(seed)) for seed in range(5)]
    found = [measures.Selection.of(measures.fit(each, alpha=alpha), each) for each in samples]
    assert sum(each.lost for each in found) == 0
    assert np.mean([each.misclassified for each in found]) < 1
