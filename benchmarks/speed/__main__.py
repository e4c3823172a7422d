"""Measure vardgam's time and memory beside its peers. Large data goes to TMPDIR: up to 5 GB."""

import sys
import tempfile
from pathlib import Path

from benchmarks import command
from benchmarks.speed import (
    cliffs,
    comparisons,
    coupled,
    groups,
    hurdle,
    latent,
    quantiles,
    scaling,
    startup,
)
from benchmarks.speed.runner import Runner

SECTIONS = {
    "cases": comparisons.cases,
    "wide": comparisons.wide,
    "scaling": scaling.scaling,
    "startup": startup.startup,
    "families": comparisons.families,
    "hard_designs": cliffs.hard_designs,
    "real_data": cliffs.real_data,
    "binary_mixed": groups.binary_mixed,
    "panel": groups.panel,
    "many_groups": groups.many_groups,
    "latent": latent.beside_mgcv,
    "hurdle": hurdle.beside_mgcv,
    "wide_cox": latent.wide_cox,
    "long_cox": latent.long_cox,
    "coupled": coupled.beside_mgcv,
    "quantiles": quantiles.quantiles,
    "million": comparisons.million,
    "dask": scaling.dask,
}


def main() -> int:
    """Run the sections named on the command line."""
    parser = command.make_parser("speed", __doc__, SECTIONS)
    parser.add_argument(
        "--threads",
        type=command.positive,
        default=1,
        metavar="N",
        help="threads for every contender (default: 1)",
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="vardgam-speed-") as scratch:
        runner = Runner(options.threads, options.quick, Path(scratch))
        return command.run_sections("speed", SECTIONS, runner, options)


if __name__ == "__main__":
    sys.exit(main())
