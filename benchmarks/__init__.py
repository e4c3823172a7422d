"""Accuracy and speed of vardgam, beside its paper and its peers.

Install the ``benchmarks`` extra, then run from the root of the repository::

    python -m benchmarks.accuracy [--quick] [--only SECTION,...]
    python -m benchmarks.speed [--quick] [--only SECTION,...]
"""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "benchmarks" / "results"
