"""Measure vardgam's accuracy beside its paper and beside mgcv."""

import contextlib
import sys

from benchmarks import command, machine
from benchmarks.accuracy import (
    answers,
    averaging,
    coupled,
    dependent,
    experiments,
    families,
    held_out,
    hurdle,
    judge,
    latent,
    noise_and_shape,
    prediction,
    quantiles,
    resolution,
    trust,
)
from benchmarks.accuracy.runner import Runner

SECTIONS = {
    "judge": judge.judge,
    "judge_groups": judge.judge_groups,
    "judge_latent": latent.judge_latent,
    "judge_answers": answers.judge_answers,
    "real_latent": latent.real_latent,
    "judge_coupled": coupled.judge_coupled,
    "real_coupled": coupled.real_coupled,
    "judge_quantiles": quantiles.judge_quantiles,
    "real_quantiles": quantiles.real_quantiles,
    "judge_hurdle": hurdle.judge_hurdle,
    "real_hurdle": hurdle.real_hurdle,
    "resolution": resolution.resolution,
    "experiment1": experiments.experiment1,
    "experiment2": experiments.experiment2,
    "bands": experiments.bands,
    "calibrated": experiments.calibrated,
    "widths": trust.widths,
    "many_smooths": trust.many_smooths,
    "tests_beside_mgcv": trust.tests_beside_mgcv,
    "intervals": trust.intervals,
    "averaged": averaging.averaged,
    "pairs": averaging.pairs,
    "prediction": prediction.regression,
    "seeds": prediction.seeds,
    "prediction_binary": prediction.binary,
    "prediction_tuning": prediction.tuning,
    "prediction_seconds": prediction.seconds,
    "other_terms": families.other_terms,
    "variance_models": noise_and_shape.variance_models,
    "shapes": noise_and_shape.shapes,
    "real_families": held_out.real_families,
    "mixed_models": dependent.mixed_models,
    "dependent_rows": dependent.dependent_rows,
    "real_grouped": held_out.real_grouped,
}


def main() -> int:
    """Run the sections named on the command line."""
    parser = command.make_parser("accuracy", __doc__, SECTIONS)
    parser.add_argument(
        "--jobs",
        type=command.positive,
        default=machine.cores(),
        metavar="N",
        help="processes to spread the data sets over (default: all cores)",
    )
    parser.add_argument(
        "--sets", type=command.positive, metavar="N", help="data sets for every simulated case"
    )
    options = parser.parse_args()
    with contextlib.closing(Runner(options.jobs, options.quick, options.sets)) as runner:
        return command.run_sections("accuracy", SECTIONS, runner, options)


if __name__ == "__main__":
    sys.exit(main())
