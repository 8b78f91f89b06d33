"""Runs the benchmarks. A run of them all rewrites the table in docs/benchmarks.md."""

import argparse
import compileall
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmarks.commands import again, cold, own_density, start_up
from benchmarks.large_models import effects, more_effects, states
from benchmarks.library import comparing, many_quantities, reading, running, summaries
from benchmarks.real_models import first_verdicts
from benchmarks.timing import Ratio
from validation.measuring import ROOT, Table

PAGE = ROOT / "docs" / "benchmarks.md"
_ALL: Sequence[Callable[[Path], Iterator[Ratio]]] = (
    *(first_verdicts, cold, again, own_density, start_up),
    *(summaries, comparing, many_quantities, running, reading),
    *(effects, more_effects, states),
)
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in _ALL}


def _factor(ratio: float) -> str:
    return f"1/{1 / ratio:.3g}" if 0 < ratio < 0.5 else f"{ratio:.3g}"


def _among_published(rows: Sequence[Sequence[object]]) -> list[Sequence[object]]:
    """The page's rows, with these in place of those of the same work and unit, or after them."""
    lines = PAGE.read_text("utf-8").partition("<!-- benchmarks -->\n")[2].partition("<!-- end")[0]
    published = [line.strip("| ").split(" | ") for line in lines.splitlines()[2:]]
    return list({(row[0], str(row[1]).split()[-1]): row for row in [*published, *rows]}.values())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--publish", action="store_true", help="rewrite the named ones' rows")
    arguments = parser.parse_args()
    names = arguments.names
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
    if names and arguments.publish:
        table.rows = _among_published(table.rows)
    if arguments.publish or not names:
        table.publish(PAGE, "benchmarks")


if __name__ == "__main__":
    main()
