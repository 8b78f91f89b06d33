"""Runs the studies, and rewrites their tables in docs/. Fails if a promise is broken."""

import argparse
import os
import tempfile

from validation import (
    baselines,
    efficiency,
    exactness,
    hidden_mutants,
    mutation,
    no_model,
    samplers,
    script_studies,
    structure,
    verdicts,
)
from validation.kernels import studies as kernels
from validation.measuring import ROOT

OF_BLOCKS = (
    exactness.exact_blocks,
    exactness.false_blame,
    mutation.mutation,
    hidden_mutants.hidden_mutants,
    structure.valid_forms,
    structure.structural_faults,
    script_studies.valid_scripts,
    script_studies.script_mutants,
)
WITH_NO_MODEL = no_model.valid_with_no_model, no_model.mutants_with_no_model
OF_KERNELS = (kernels.right_steps, kernels.faulty_steps, kernels.slight_bias)
PAGES = dict.fromkeys(OF_BLOCKS, "blocks.md") | dict.fromkeys(WITH_NO_MODEL, "no-model.md")
PAGES |= dict.fromkeys(OF_KERNELS, "kernels.md")
STUDIES = {
    study.__name__: study
    for study in (
        verdicts.false_alarms,
        verdicts.power,
        verdicts.joint_faults,
        verdicts.resolution,
        efficiency.claimed_ess,
        efficiency.same_algorithm,
        samplers.zoo,
        samplers.correct_samplers,
        baselines.other_baselines,
        samplers.calibration,
        *PAGES,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the repeats")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"unknown study: {min(unknown)}")
    shortfalls = []
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as cache:
        os.environ["SAMPLERCHECK_CACHE"] = cache
        for name in arguments.studies or STUDIES:
            print(f"\n{name}")
            table = STUDIES[name](arguments.scale)
            if arguments.scale >= 1:
                page = PAGES.get(STUDIES[name], "evidence.md")
                table.publish(ROOT / "docs" / page, name)
            shortfalls += table.shortfalls
    print("", *(f"Falls short: {shortfall}" for shortfall in shortfalls), sep="\n")
    return bool(shortfalls)


if __name__ == "__main__":
    raise SystemExit(main())
