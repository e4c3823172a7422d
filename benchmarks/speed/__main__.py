"""Measure vardgam's time and memory beside its peers. Large data goes to TMPDIR: up to 5 GB."""

import sys
import tempfile
from pathlib import Path

from benchmarks import command
from benchmarks.speed import cliffs, comparisons, groups, responses, scaling, startup
from benchmarks.speed.runner import ROUNDS, TIME_LIMIT, Runner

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
    "large_factor": groups.large_factor,
    "responses": responses.beside_mgcv,
    "wide_cox": responses.wide_cox,
    "long_cox": responses.long_cox,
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
    parser.add_argument(
        "--patience",
        type=command.positive,
        default=int(TIME_LIMIT),
        metavar="SECONDS",
        help="stop any fit of a peer after this long (default: %(default)s)",
    )
    parser.add_argument(
        "--rounds",
        type=command.positive,
        default=ROUNDS,
        metavar="N",
        help="how often contenders take turns (default: %(default)s)",
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="vardgam-speed-") as scratch:
        runner = Runner(
            options.threads, options.quick, Path(scratch), options.patience, options.rounds
        )
        return command.run_sections("speed", SECTIONS, runner, options)


if __name__ == "__main__":
    sys.exit(main())
