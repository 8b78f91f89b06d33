"""The engine `stan`: Stan's own NUTS, embedded by stanli, which needs no C++ compiler.

stanli does not cover the whole language, and drops every generated quantity if one of them uses
something that it lacks. So these are tried in turn:

1. The program as written.
2. The program with our substitutes for what is missing, and with its tuples split up.
3. CmdStan, if it is installed.
4. The program without the generated quantities that stanli cannot compute. These are named.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from samplercheck.engines import registry
from samplercheck.engines.protocol import Fit, Sample, Settings
from samplercheck.engines.stan import model
from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.program import read
from samplercheck.engines.stan.language.source import GENERATED, NAME
from samplercheck.engines.stan.model import Unsupported
from samplercheck.engines.stan.sampling import sample
from samplercheck.engines.stan.workarounds import rewrites
from samplercheck.engines.stan.workarounds.substitutes import function_headers, with_substitutes
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.model_data import Data
from samplercheck.result import Finding
from samplercheck.suite.case import Case

CMDSTAN_ADVICE = (
    "Install CmdStan (`python -m cmdstanpy.install_cmdstan`), or compute it without that."
)


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    path, program = case.path("stan"), model.read_program(case)
    if not source.declared(program, "parameters"):
        raise InputError(f"{path}: declares no parameters, so there is nothing to sample")
    with ExitStack() as stack:
        failures: list[Unsupported] = []
        attempts = _attempts(case, program, failures, stack)
        attempt = next(attempts)

        def fit(data: Data, settings: Settings) -> Sample:
            nonlocal attempt
            while True:
                try:
                    return attempt(data, settings)
                except Unsupported as failure:
                    failures.append(failure)
                    if (following := next(attempts, None)) is None:
                        raise InputError(
                            f"{path}: stanli cannot run {failure.what}. {CMDSTAN_ADVICE}"
                        ) from None
                    attempt = following

        yield fit


def _attempts(
    case: Case, program: str, failures: list[Unsupported], stack: ExitStack
) -> Iterator[Fit]:
    """Yield the ways of running the program, in the order in which to try them.

    The caller appends each failure to `failures` before it asks for the next way.
    """
    notes = read(case).notes("stan")
    yield _with_notes(partial(sample, case, program), notes)
    rewritten, changes = _with_workarounds(program)
    if changes:
        message = f"stan ran with samplercheck's own {listed(changes)}, which stanli lacks."
        notes += (_note(message),)
        yield _with_notes(partial(sample, case, rewritten), notes)
    if registry.is_installed("cmdstan"):
        from samplercheck.engines.stan import cmdstan

        note = _note(f"stanli cannot run {failures[-1].what}, so stan was run by CmdStan.")
        yield _with_notes(stack.enter_context(cmdstan.load(case, "stan")), [note])
    known = None
    # A missing function in a rarely taken branch fails only during sampling, so try again for as
    # long as each failure names a new function.
    while known != (known := {failure.function for failure in failures}):
        yield _with_notes(partial(_sample_supported_quantities, case, rewritten, known), notes)


def _with_workarounds(program: str) -> tuple[str, list[str]]:
    """The program with substitute functions and split tuples, and a list of what was replaced."""
    program, changes = with_substitutes(program)
    if program != (program := rewrites.jacobian_as_target(program)):
        changes.append("`jacobian +=`")
    for variable in rewrites.tuples_in(program):
        if model.compiles(split_program := rewrites.without_tuple(program, variable)):
            program, changes = split_program, [*dict.fromkeys([*changes, "form of tuples"])]
    return program, changes


def _note(message: str) -> Finding:
    return GATES["engine"].finding(message, engine="stan")


def _with_notes(fit: Fit, notes: Sequence[Finding]) -> Fit:
    def noted(data: Data, settings: Settings) -> Sample:
        drawn = fit(data, settings)
        return replace(drawn, draws=drawn.draws.noting(*notes))

    return noted


def _sample_supported_quantities(
    case: Case, program: str, missing_functions: Collection[str], data: Data, settings: Settings
) -> Sample:
    """Sample with only the generated quantities that stanli can compute.

    Each is tested in a program of its own. Those that fail are recorded in the draws'
    `unavailable`, with the reason.
    """
    kept, unavailable = [], {}
    for name in source.declared(program, GENERATED):
        alone = rewrites.keeping_generated(program, [name])
        try:
            if used := _names_used(alone).intersection(missing_functions):
                raise Unsupported(min(used), function=min(used))
            model.build(case, alone, data)
        except Unsupported as failure:
            whole = source.as_written(name).partition(rewrites.PART)[0]
            unavailable[whole] = (
                f"{whole} needs {failure.what}, which stanli cannot run. {CMDSTAN_ADVICE}"
            )
        else:
            kept.append(name)
    drawn = sample(case, rewrites.keeping_generated(program, kept), data, settings)
    return replace(drawn, draws=replace(drawn.draws, unavailable=unavailable))


def _names_used(program: str) -> set[str]:
    """Every name in the generated quantities, or in a user's function that they lead to."""
    bodies = source.blocks(program)
    reached, functions = (
        set(NAME.findall(bodies[GENERATED])),
        function_headers(bodies.get("functions", "")),
    )
    for _ in functions:  # no chain of calls is longer than the number of functions
        reached.update(*(NAME.findall(f.string) for f in functions if f["name"] in reached))
    return reached


def density_model(case: Case, program: str, blocks: Collection[str] | None = None) -> Any:
    """A stanli model of the program and the case's data, for evaluating the log density.

    It keeps only the named `blocks`; by default, all but the generated quantities.
    """
    bodies = source.blocks(program)
    kept = bodies.keys() - {GENERATED} if blocks is None else bodies.keys() & set(blocks)
    program = source.joined({name: bodies[name] for name in kept})
    with suppress(Unsupported):
        return model.build(case, program, case.data)
    try:
        return model.build(case, _with_workarounds(program)[0], case.data)
    except Unsupported as failure:
        raise InputError(f"{case.path('stan')}: stanli cannot run {failure.what}") from None
