"""The user's sampler, as a module, a command or a script; and exact posteriors, which run alike."""

from functools import partial

from samplercheck.defaults import CANDIDATE
from samplercheck.engines.protocol import Engine, Loaded
from samplercheck.suite.case import Case


def _load(case: Case, engine: str = CANDIDATE) -> Loaded:
    if engine == CANDIDATE and case.command:
        from samplercheck.engines.candidate import command

        return command.load(case)
    if engine == CANDIDATE and case.script:
        from samplercheck.engines.candidate import script

        return script.load(case)
    from samplercheck.engines.candidate import python

    return python.load(case, engine)


# An exact posterior is a black-box sampler whose draws happen to be independent.
ENGINES = {CANDIDATE: Engine(_load), "exact": Engine(partial(_load, engine="exact"))}
