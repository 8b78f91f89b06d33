"""The engine `stan`: Stan's own NUTS, embedded by stanli, which needs no C++ compiler.

If stanli meets anything that it cannot run, it drops every generated quantity. So a program is
tried in up to four ways, of which only the last loses anything, and that one says what.
"""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from samplercheck.engines import registry
from samplercheck.engines.protocol import Fit, Sample, Settings
from samplercheck.engines.stan import model, source, stanli_workarounds
from samplercheck.engines.stan.model import Unsupported
from samplercheck.engines.stan.sampling import sample
from samplercheck.engines.stan.source import GENERATED, NAME
from samplercheck.engines.stan.stanli_substitutes import heads, with_substitutes
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case

CURE = "Install CmdStan (`python -m cmdstanpy.install_cmdstan`), or compute it without that."


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    path, program = case.path("stan"), model.read_program(case)
    if not source.declared(program, "parameters"):
        raise InputError(f"{path}: declares no parameters, so there is nothing to sample")
    with ExitStack() as stack:
        lacks: list[Unsupported] = []
        ways = _ways(case, program, lacks, stack)
        way = next(ways)

        def fit(data: Data, settings: Settings) -> Sample:
            nonlocal way
            while True:
                try:
                    return way(data, settings)
                except Unsupported as lack:
                    lacks.append(lack)
                    if (following := next(ways, None)) is None:
                        raise InputError(f"{path}: stanli cannot run {lack.what}. {CURE}") from None
                    way = following

        yield fit


def _ways(case: Case, program: str, lacks: list[Unsupported], stack: ExitStack) -> Iterator[Fit]:
    """The next is asked for when one has failed, by which time `lacks` says how."""
    yield partial(sample, case, program)
    mended, changes = _mended(program)
    said = f"stan ran with samplercheck's own {listed(changes)}, which stanli lacks."
    notes = [said] if changes else []
    if changes:
        yield _noting(partial(sample, case, mended), notes)
    if registry.is_installed("cmdstan"):
        from samplercheck.engines.stan import cmdstan

        note = f"stanli cannot run {lacks[-1].what}, so stan was run by CmdStan."
        yield _noting(stack.enter_context(cmdstan.load(case, "stan")), [note])
    known = None
    while known != (known := {lack.function for lack in lacks}):  # a rare branch shows only late
        yield _noting(partial(_sample_what_can_be, case, mended, known), notes)


def _mended(program: str) -> tuple[str, list[str]]:
    program, changes = with_substitutes(program)
    for variable in stanli_workarounds.tuples_in(program):
        if model.compiles(parted := stanli_workarounds.without_tuple(program, variable)):
            program, changes = parted, [*dict.fromkeys([*changes, "form of tuples"])]
    return program, changes


def _noting(fit: Fit, notes: list[str]) -> Fit:
    findings = tuple(GATES["engine"].finding(note, engine="stan") for note in notes)

    def noted(data: Data, settings: Settings) -> Sample:
        drawn = fit(data, settings)
        return replace(drawn, draws=drawn.draws.noting(*findings))

    return noted


def _sample_what_can_be(
    case: Case, program: str, lacking: Collection[str], data: Data, settings: Settings
) -> Sample:
    """Each generated quantity is tried alone, with just what it is computed from."""
    kept, lost = [], {}
    for name in source.declared(program, GENERATED):
        alone = stanli_workarounds.generating(program, [name])
        try:
            if used := _functions_reached(alone).intersection(lacking):
                raise Unsupported(f"unsupported function {min(used)}")
            model.build(case, alone, data)
        except Unsupported as lack:
            whole = name.partition(stanli_workarounds.PART)[0]
            lost[whole] = f"{whole} needs {lack.what}, which stanli cannot run. {CURE}"
        else:
            kept.append(name)
    drawn = sample(case, stanli_workarounds.generating(program, kept), data, settings)
    return replace(drawn, draws=replace(drawn.draws, unavailable=lost))


def _functions_reached(program: str) -> set[str]:
    bodies = source.blocks(program)
    reached, functions = set(NAME.findall(bodies[GENERATED])), heads(bodies.get("functions", ""))
    for _ in functions:
        reached.update(*(NAME.findall(f.string) for f in functions if f["name"] in reached))
    return reached


def density_model(case: Case, program: str, blocks: Collection[str] | None = None) -> Any:
    """A stanli model of the program, with no generated quantities; or with only these blocks."""
    bodies = source.blocks(program)
    kept = bodies.keys() - {GENERATED} if blocks is None else bodies.keys() & set(blocks)
    program = source.joined({name: bodies[name] for name in kept})
    with suppress(Unsupported):
        return model.build(case, program, case.data)
    try:
        return model.build(case, _mended(program)[0], case.data)
    except Unsupported as lack:
        raise InputError(f"{case.path('stan')}: stanli cannot run {lack.what}") from None
