"""The tables of a result, as plain text cells that every format can lay out in its own way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from samplercheck.errors import listed
from samplercheck.result import BlockResult, Comparison, EngineResult, Finding, Result
from samplercheck.views.numbers import ABSENT, count, figure, with_error

STATISTICS = {"mean": "mean", "sd": "sd", "2.5%": "lower", "50%": "median", "97.5%": "upper"}


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # the number of leading columns that hold words; the rest hold figures
    omitted: int = 0  # how many quantities or tests were left out for lack of room
    engines: int | None = None  # the column whose cells name engines


def own_comparisons(result: Result) -> list[Comparison]:
    """The comparisons of the candidate with a baseline, without those between two baselines."""
    return [c for c in result.comparisons if c.candidate == result.engines[0].name]


def resolutions(result: Result, most: int) -> dict[str, float]:
    """Each quantity's coarsest resolution over the baselines, for at most `most` quantities.

    Those kept are the nearest to a rejection, or the furthest from meeting the tolerance.
    """
    entries = [q for comparison in own_comparisons(result) for q in comparison.quantities]
    widest: dict[str, float] = {}
    for entry in entries:
        if not widest.get(entry.quantity, -1) >= entry.resolution:
            widest[entry.quantity] = entry.resolution
    if len(widest) <= most:
        return widest
    entries.sort(key=lambda q: -max(q.severity, q.resolution / result.tolerance))
    return {name: widest[name] for name in list(dict.fromkeys(q.quantity for q in entries))[:most]}


def _omitted(result: Result, shown: int) -> int:
    return len({q.quantity for c in own_comparisons(result) for q in c.quantities}) - shown


def means(result: Result, most: int, sign: str = "+/-") -> Table:
    """Each engine's posterior mean for at most `most` quantities. `sign` precedes each error."""
    sides = [{s.quantity: s for s in engine.summaries} for engine in result.engines]
    rows = [
        [
            name,
            *(with_error(s[name].mean, sign) if name in s else ABSENT for s in sides),
            figure(width, ".3f"),
        ]
        for name, width in resolutions(result, most).items()
    ]
    header = ["mean of", *(engine.name for engine in result.engines), "resolution"]
    return Table(header, rows, omitted=_omitted(result, len(rows)))


def estimates(result: Result, most: int, sign: str = "+/-") -> Table:
    """The estimates and diagnostics for at most `most` quantities, with a row for each engine."""
    sides = {engine.name: {s.quantity: s for s in engine.summaries} for engine in result.engines}
    names = resolutions(result, most)
    rows = [
        [
            name,
            engine,
            *(with_error(getattr(side[name], field), sign) for field in STATISTICS.values()),
            count(side[name].ess_bulk),
            count(side[name].ess_tail),
            figure(side[name].rhat, ".3f"),
        ]
        for name in names
        for engine, side in sides.items()
        if name in side
    ]
    header = ["quantity", "engine", *STATISTICS, "bulk ESS", "tail ESS", "R-hat"]
    return Table(header, rows, 2, _omitted(result, len(names)), engines=1)


def summary(engine: EngineResult) -> Table:
    """One engine's estimates and diagnostics, with a row for each quantity."""
    rows = [
        [
            s.quantity,
            with_error(s.mean),
            *(with_error(getattr(s, field)).split()[0] for field in list(STATISTICS.values())[1:]),
            count(s.ess_bulk),
            count(s.ess_tail),
            figure(s.rhat, ".3f"),
        ]
        for s in engine.summaries
    ]
    return Table(["quantity", *STATISTICS, "bulk ESS", "tail ESS", "R-hat"], rows)


def chains_of(engine: EngineResult) -> str:
    """The number and length of the engine's chains, such as "4 x 1,000"."""
    low, high = min(engine.lengths), max(engine.lengths)
    return f"{len(engine.lengths)} x {low:,}" + (f" to {high:,}" if high > low else "")


def efficiency(result: Result) -> Table:
    """For each engine, the smallest ESS and the largest R-hat over its quantities."""
    rows = []
    for engine in result.engines:
        bulk, tail, mean, spectral, rhat = (
            [v for s in engine.summaries if not math.isnan(v := getattr(s, field))] or [math.nan]
            for field in ("ess_bulk", "ess_tail", "ess_mean", "ess_spectral", "rhat")
        )
        rows.append(
            [
                engine.name,
                chains_of(engine),
                *(count(min(values)) for values in (bulk, tail, mean, spectral)),
                count(min(bulk) / engine.seconds if engine.seconds else None),
                figure(max(rhat), ".3f"),
                str(engine.divergences) if engine.target_accept or engine.divergences else ABSENT,
            ]
        )
    header = [
        "engine",
        "draws",
        "bulk ESS",
        "tail ESS",
        "mean ESS",
        "coda ESS",
        "ESS/s",
        "R-hat",
        "divergences",
    ]
    return Table(header, rows, engines=0)


def differences(result: Result, most: int, sign: str = "+/-") -> Table | None:
    """At most `most` rejected tests, with one row for each quantity and kind of difference.

    They come from the pair of engines with the most rejections, preferring pairs that disagree and
    then those with the candidate. Returns None if no test rejected.
    """
    pairs = [comparison for comparison in result.comparisons if comparison.differences]
    if not pairs:
        return None
    decisive = [c for c in pairs if c.verdict == "disagree"] or pairs
    own = [c for c in decisive if c.candidate == result.engines[0].name]
    pair = max(own or decisive, key=lambda comparison: comparison.rejections)
    shown, kinds = [], set()
    for d in pair.differences:
        kind = d.quantity, d.family if d.family in ("quantile", "shape", "joint") else d.statistic
        if kind not in kinds:
            shown.append(d)
        kinds.add(kind)
    order = [d.quantity for d in shown]
    rows = [
        [
            d.quantity,
            d.statistic,
            with_error(d.candidate, sign),
            with_error(d.baseline, sign),
            figure(d.z, ".1f" if abs(d.z) < 1e4 else ".0e"),
        ]
        for d in sorted(shown[:most], key=lambda d: order.index(d.quantity))
    ]
    header = ["quantity", "statistic", pair.candidate, pair.baseline, "z"]
    return Table(header, rows, 2, pair.rejections - len(rows))


def blocks(result: Result) -> Table:
    """A row for each block. Columns that would be empty for every block are left out."""
    header, rows = (
        ["target" if result.workflow == "check_kernel" else "block", "where", "status"],
        [],
    )
    for b in result.blocks:
        status: str = "exact" if (b.status, b.method) == ("passes", "exact") else b.status
        status += " statistically" * ((b.status, b.method) == ("passes", "statistical"))
        rows.append([b.name, b.line or b.location, status])
    columns = {
        "against": [
            b.against.removeprefix("the sampler's ").partition(",")[0] or "-" for b in result.blocks
        ],
        "residual": [figure(b.residual, ".0e") for b in result.blocks],
        "moved": [figure(b.moved, ".0%") for b in result.blocks],
        "|z|": [figure(abs(b.z), ".3g") for b in result.blocks],
        "rejects at": [figure(b.critical, ".1f") for b in result.blocks],
        "resolution": [figure(b.resolution, ".3f") for b in result.blocks],
    }
    columns = {name: cells for name, cells in columns.items() if set(cells) != {"-"}}
    rows = [[*row, *(cells[at] for cells in columns.values())] for at, row in enumerate(rows)]
    against = len(header) if "against" in columns else None
    return Table([*header, *columns], rows, len(header) + bool(against), engines=against)


def calibration(result: Result) -> Table:
    rows = [[t.name, t.verdict, f"{t.simulations:,}", f"{t.failed:,}"] for t in result.calibration]
    return Table(["test", "verdict", "simulations", "failed"], rows, 2)


def main_tables(result: Result, most: int, sign: str = "+/-") -> list[Table]:
    """The tables for a short account of this result, such as the terminal's."""
    if result.is_by_block:
        return [blocks(result)]
    if result.calibration:
        return [calibration(result)]
    if not result.comparisons:
        return []
    found = differences(result, most, sign)
    if result.faulty_blocks:
        return [blocks(result), *([found] if found else [])]
    if found and result.verdict == "disagree":
        return [found]
    return [*([found] if found else []), means(result, most, sign), efficiency(result)]


def remarks(result: Result) -> list[str]:
    """Sentences on the blocks, the findings and what was not compared, unless in the headline."""
    is_brief = not (result.is_by_block or result.faulty_blocks)
    lines = [] if is_brief else [_remark_on(block, result) for block in result.blocks]
    lines += _exact_check_summary(result, is_brief)
    lines += [test.message for test in result.calibration if test.message not in result.headline]
    lines += [
        finding.message
        for finding in result.findings
        if finding.message not in result.headline and not _is_irrelevant(finding, result)
    ]
    lines += [
        f"Not compared: {listed(names)} (only in {side})."
        for side, names in not_compared(result).items()
    ]
    return list(dict.fromkeys(filter(None, lines)))


def _remark_on(block: BlockResult, result: Result) -> str:
    """What is wrong with a block, or why it was not tested, unless that is said elsewhere."""
    is_redundant = block.message in result.headline or (
        block.status == "passes" and not block.tested_with
    )
    is_grouped = bool(block.reason) and (block.method == "exact" or result.workflow == "run")
    parts = [
        "" if is_redundant or is_grouped else block.message,
        block.witness,
        block.hint and f"Hint, not a proof: {block.hint}",
    ]
    return " ".join(filter(None, parts))


def _exact_check_summary(result: Result, is_brief: bool) -> list[str]:
    """Which blocks are exact and how far they were checked, and why the others were not."""
    groups: dict[str, list[str]] = {}
    for block in result.blocks:
        if (block.status, block.method) == ("passes", "exact"):
            lead = f"Exact against {block.against}"
            if block.coverage and (block.is_partial or not is_brief):
                lead = f"Exact as {block.reason}, {block.coverage}"
        elif block.reason and (block.status == "passes" or result.workflow == "run"):
            lead = f"Not checked exactly ({block.reason})"
        else:
            continue
        groups.setdefault(lead, []).append(block.name)
    return [f"{lead}: {listed(names)}." for lead, names in sorted(groups.items())]


def _is_irrelevant(finding: Finding, result: Result) -> bool:
    """Whether another finding makes this one not worth showing.

    A baseline is expected to reach values that a flawed candidate misses, and the resolution no
    longer matters once the verdict is "disagree".
    """
    if finding.code == "excursions" and finding.engine != result.engines[0].name:
        return result.verdict == "disagree" or bool(result.engines[0].findings)
    return finding.code == "unresolved" and result.verdict == "disagree"


def not_compared(result: Result) -> dict[str, list[str]]:
    """By engine, the quantities that were in no comparison with the candidate."""
    own = own_comparisons(result) if result.engines else []
    compared = {q.quantity for comparison in own for q in comparison.quantities}
    left = {
        engine: [name for name in names if name not in compared]
        for comparison in own
        for engine, names in comparison.not_compared.items()
    }
    return {engine: names for engine, names in left.items() if names}
