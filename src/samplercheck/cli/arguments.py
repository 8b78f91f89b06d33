"""The command line's grammar."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from samplercheck import __version__, defaults
from samplercheck.engine_specs import ENGINES
from samplercheck.errors import InputError

EXIT_STATUSES = "exit status: 0 agree, 1 disagree, 2 bad input or a crash, 3 inconclusive"
# The baselines for which `init` has a template.
TEMPLATE_MODELS = [name for name, spec in ENGINES.items() if spec.is_nuts and not spec.program]


class Parser(argparse.ArgumentParser):
    """Raises InputError where argparse would exit, so that `--json` can report the error."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\n{self.format_usage().strip()}")


def names(text: str) -> list[str]:
    """Split at commas, except those inside an index such as Sigma[1,2]."""
    return [
        name.replace(" ", "") if "[" in name else name.strip()
        for name in re.split(r",(?![^\[]*\])", text)
        if name.strip()
    ]


def assignment(text: str) -> tuple[str, str]:
    left, _, right = map(str.strip, text.partition("="))
    if not (left and right):
        raise argparse.ArgumentTypeError(f"{text!r} must have the form NAME=VALUE")
    return left, right


def assignments(text: str) -> list[tuple[str, str]]:
    """Parse OLD=NEW pairs separated by commas. In a single pair, commas belong to the names."""
    parts = re.split(r",(?![^\[(]*[\])])", text) if text.count("=") > 1 else [text]
    return [assignment(part) for part in parts if part.strip()]


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _flag(text: str, **settings: Any) -> dict[str, Any]:
    return {"help": text, **settings}


def _switch(text: str) -> dict[str, Any]:
    return _flag(text, action="store_true")


LIST = {"type": names, "action": "extend", "default": []}
PAIRS = {"type": assignments, "action": "extend", "default": []}
FLAGS = {
    "--suite": _flag(
        "the suite's folder (default: the nearest cases.toml, else the bundled suite)",
        metavar="DIR",
    ),
    "--data": _flag(
        "JSON, a table or a file of R's, whose values replace the case's own",
        metavar="FILE",
        type=Path,
    ),
    "--engines": _flag(
        "the baselines to use (default: all that the case has a model for)", metavar="A,B", **LIST
    ),
    "--seed": _flag("default: %(default)s", type=int, default=defaults.SEED),
    "--alpha": _flag(
        'chance of a false "disagree" (default: %(default)s)', type=float, default=defaults.ALPHA
    ),
    "--tolerance": _flag(
        'the shift, in posterior sd, that "agree" must be able to show', type=float
    ),
    "--json": _switch("print one JSON object instead of text"),
    "--out": _flag("the folder for the report (default: reports)", metavar="DIR", type=Path),
    "--no-report": _switch("draw no report; write no file at all unless --out is given"),
    "--no-cache": _switch("neither read nor write the cache"),
    "--workers": _flag(
        "local processes (default: one for each core, up to 8)", metavar="N", type=positive
    ),
    "--scheduler": _flag("send the work to this Dask scheduler", metavar="ADDRESS"),
    "--variables": _flag("use only these variables or elements", metavar="A,B", **LIST),
    "--sort": _flag(
        "order a mixture's components by A in each draw, and carry B along", metavar="A,B", **LIST
    ),
    "--warmup": _flag(
        "drop the first N draws of each of the candidate's chains", metavar="N", type=int
    ),
    "--rename": _flag("rename the candidate's variables", metavar="OLD=NEW,...", **PAIRS),
    "--derive": _flag("add one, as in 'sigma=1/sqrt(tau)'", metavar="NAME=FORMULA", **PAIRS),
    "--names": _flag("names for the candidate's columns, if they have none", metavar="A,B", **LIST),
    "--axes": _flag("the axes of the candidate's arrays, as in draw,chain,...", metavar="LAYOUT"),
    "--order": _flag("how a matrix was flattened", choices=["rows", "columns"]),
    "--weights": _flag("the column that holds the candidate's weights", metavar="COLUMN"),
    "--log-weights": _flag("the same, for their logarithms", metavar="COLUMN"),
    "--all": _switch("run the cases marked `default = false` too"),
    "--save-draws": _switch("save each engine's draws as NetCDF, beside the report"),
    "--watch": _switch("check again whenever a file that the check uses is saved"),
    "--case": _flag("take this case of the suite", metavar="NAME"),
    "--stan": _flag("take this Stan program as the baseline", metavar="FILE", type=Path),
    "--jags": _flag("take this JAGS model as the baseline", metavar="FILE", type=Path),
    "--pymc": _flag("take this file's model(data) as the baseline", metavar="FILE", type=Path),
    "--inits": _flag(
        "initial values for the JAGS model, in a data file", metavar="FILE", type=Path
    ),
    "--saved": _flag(
        "where a script keeps the draws of NAME, or one object that holds them all",
        metavar="[NAME=]EXPR",
        action="append",
    ),
    "--log-density": _flag(
        "a script's own log posterior, in terms of the saved names", metavar="EXPR"
    ),
    "--timeout": _flag("the time limit on one run of the sampler", metavar="SECONDS", type=float),
    "--approximate": _flag(
        "the sampler is not meant to be exact, so compare only its draws",
        action="store_const",
        const=True,
    ),
    "--engine": _flag("the engine to calibrate (default: %(default)s)", default=defaults.CANDIDATE),
    "--baseline": _flag("keep only this model", choices=TEMPLATE_MODELS),
    "--sampler": _flag(
        "the kind of sampler (default: %(default)s)",
        choices=["blocks", "black-box", "r"],
        default="blocks",
    ),
}
CHECKING = (
    "--suite --data --seed --alpha --tolerance --json --out --no-report --no-cache "
    "--workers --scheduler"
)
SCRIPT = "--stan --jags --pymc --inits --saved --log-density --warmup --timeout --approximate"
CASE_OR_SCRIPT = "a case's name, or a script: .R, .Rmd, .qmd, .py or .ipynb"
READING = "--warmup --variables --sort --rename --derive --names --axes --weights --log-weights"

# For each command: what it does, its positional arguments, and its flags.
COMMANDS: dict[str, tuple[str, dict[str, dict[str, Any]], str]] = {
    "run": (
        "check a script, or a suite's samplers, against Stan, JAGS or PyMC",
        {"cases": _flag(f"{CASE_OR_SCRIPT} (default: the whole suite)", nargs="*", metavar="CASE")},
        f"--all --engines --variables --sort {SCRIPT} {CHECKING} --save-draws --watch",
    ),
    "compare": (
        "check saved draws against other draws, a case, or a model",
        {
            "candidate": _flag("a file, a folder or a quoted glob", metavar="CANDIDATE"),
            "baseline": _flag(
                "the same, unless --case or a model is given", nargs="?", metavar="BASELINE"
            ),
        },
        f"--case --stan --jags --pymc --inits --engines {READING} --order {CHECKING}",
    ),
    "diagnose": (
        "find the faulty block of a sampler",
        {"case": _flag(CASE_OR_SCRIPT, metavar="CASE")},
        f"--engines --variables --sort {SCRIPT} {CHECKING}",
    ),
    "calibrate": (
        "check a sampler with no baseline, on simulated data",
        {"case": {"metavar": "CASE"}},
        f"--engine {CHECKING}",
    ),
    "summary": (
        "show means, quantiles, ESS and R-hat of saved draws",
        {"draws": {"metavar": "DRAWS"}},
        f"{READING} --json",
    ),
    "report": (
        "draw the report of a saved result again",
        {"result": {"metavar": "RESULT", "type": Path}},
        "--out",
    ),
    "init": (
        "write a small working suite to start from",
        {"folder": {"metavar": "DIR", "type": Path}},
        "--sampler --baseline --case",
    ),
    "list": ("show a suite's cases and their engines", {}, "--suite --json"),
}


def parser() -> Parser:
    top = Parser(
        prog="samplercheck",
        description="Is my hand-written MCMC sampler right?",
        epilog=EXIT_STATUSES,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"samplercheck {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, positionals, flags) in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for positional, settings in positionals.items():
            command.add_argument(positional, **settings)
        for flag in flags.split():
            command.add_argument(flag, **FLAGS[flag])
    return top


def _with_expressions_attached(words: list[str]) -> list[str]:
    """argparse would take a log density that starts with a minus sign for a flag."""
    attached: list[str] = []
    for word in words:
        if attached[-1:] == ["--log-density"] and not word.startswith("--"):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def parse(words: list[str]) -> argparse.Namespace:
    """Parse a command line, or raise InputError. The result keeps the line itself as `words`."""
    top = parser()
    arguments, rest = top.parse_known_args(_with_expressions_attached(words))
    # argparse gives up on an optional positional argument once a flag has come between.
    if rest and not any(word.startswith("-") for word in rest):
        if arguments.command == "run":
            arguments.cases, rest = [*arguments.cases, *rest], []
        elif arguments.command == "compare" and arguments.baseline is None:
            arguments.baseline, *rest = rest
    if rest:
        hint = " Put a glob in quotes." if arguments.command in ("compare", "summary") else ""
        top.error(f"unrecognised arguments: {' '.join(rest)}.{hint}")
    arguments.words = words
    return arguments
