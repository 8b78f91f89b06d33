"""The commands that reach no verdict: list, summary, report and init."""

import json
import shlex
from argparse import Namespace

from samplercheck.checks.convergence.examine import examine
from samplercheck.cli.console import Console
from samplercheck.cli.read_flags import reading_of, wording_of
from samplercheck.cli.scaffold import write_suite
from samplercheck.engines import registry
from samplercheck.errors import InputError, printable
from samplercheck.result import Verdict
from samplercheck.suite.config import find_suite
from samplercheck.views import files, tables
from samplercheck.views.json_result import engine_to_json, read_record
from samplercheck.views.text import laid_out, wrapped

DONE: Verdict = "agree"  # exit status 0


def list_command(arguments: Namespace, console: Console) -> Verdict:
    suite = find_suite(arguments.suite)
    engines, status = {}, DONE
    for name in suite.tables:
        try:
            engines[name] = registry.available(suite.case(name))
        except InputError as error:
            console.warn(f"samplercheck: {error}")
            status = "error"
    usual = suite.default_cases
    if arguments.json:
        cases = [
            {"name": n, "engines": found, "default": n in usual} for n, found in engines.items()
        ]
        console.print(json.dumps({"suite": str(suite.root), "cases": cases}))
    else:
        rows = [
            [n, ", ".join(found), "" if n in usual else "by name, or --all"]
            for n, found in engines.items()
        ]
        console.print(f"{suite.root}\n\n{laid_out(tables.Table(['case', 'engines', ''], rows, 3))}")
    return status


def summary_command(arguments: Namespace, console: Console) -> Verdict:
    draws = reading_of(arguments).alone(arguments.draws)
    engine = wording_of(arguments).findings(examine(draws.source, draws, is_baseline=False).result)
    if arguments.json:
        console.print(engine_to_json(engine))
    else:
        parts = [
            f"{engine.name}: {tables.chains_of(engine)} draws",
            laid_out(tables.summary(engine)),
        ]
        parts += [wrapped(f"{finding.message} {finding.cure}") for finding in engine.findings]
        console.print(printable("\n\n".join(parts)))
    return DONE


def report_command(arguments: Namespace, console: Console) -> Verdict:
    stem = (arguments.out or arguments.result.parent) / arguments.result.stem
    beside = files.saved_json(stem)
    record = read_record(arguments.result)
    console.print(f"Report: {files.write_report(record, stem, beside=beside)}")
    return DONE


def init_command(arguments: Namespace, console: Console) -> Verdict:
    written = write_suite(arguments.folder, arguments.sampler, arguments.baseline, arguments.case)
    listing = "\n".join(f"  {name}" for name in written)
    folder = shlex.quote(str(arguments.folder))
    console.print(f"Wrote {arguments.folder}:\n{listing}\n\nNext: cd {folder} && samplercheck run")
    return DONE
