"""Runs the benchmarks. A run of them all rewrites the table in docs/benchmarks.md."""

import argparse
import compileall
import tempfile
from pathlib import Path

from benchmarks.commands import again, cold, own_density, start_up
from benchmarks.library import comparing, many_quantities, reading, running
from benchmarks.real_models import first_verdicts
from validation.measuring import ROOT, Table

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(first_verdicts, cold, again, own_density, start_up),
        *(comparing, many_quantities, running, reading),
    )
}


def _factor(ratio: float) -> str:
    return f"1/{1 / ratio:.3g}" if 0 < ratio < 0.5 else f"{ratio:.3g}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark: {min(unknown)}")
    # As an installed package is, and the baselines' libraries are, even where Python keeps none.
    compileall.compile_dir(ROOT / "src", quiet=1)
    table = Table(["Work / baseline", "Measured", "Ratio", "Target", "Met"])
    for name in names or BENCHMARKS:
        with tempfile.TemporaryDirectory(prefix="samplercheck-") as scratch:
            for row in BENCHMARKS[name](Path(scratch)):
                table.add(
                    row.work,
                    f"{float(f'{row.ours:.3g}'):g} / {float(f'{row.baseline:.3g}'):g} {row.unit}",
                    _factor(row.ours / row.baseline),
                    f"at most {_factor(row.most)}",
                    "yes" if row.is_met else "**no**",
                )
    if not names:
        table.publish(ROOT / "docs" / "benchmarks.md", "benchmarks")


if __name__ == "__main__":
    main()
