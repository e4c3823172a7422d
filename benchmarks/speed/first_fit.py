"""A process that prints the seconds it takes to import vardgam, to fit, and to its summary.

Usage: python -m benchmarks.speed.first_fit DATA.csv THREADS
"""

import sys
import time


def main() -> None:
    """Import, with nothing loaded beforehand, and then fit once."""
    start = time.perf_counter()
    import pandas as pd

    import vardgam as vard

    importing = time.perf_counter() - start
    frame = pd.read_csv(sys.argv[1])
    start = time.perf_counter()
    results = vard.gam("y ~ s(.)", frame, n_jobs=int(sys.argv[2]), progress=False)
    fitting = time.perf_counter() - start
    str(results.summary())
    print(importing, fitting, time.perf_counter() - start)


if __name__ == "__main__":
    main()
