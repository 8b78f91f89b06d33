"""The table of engines: what is known of each without importing it.

The rest of the package asks this table and `engines.registry`, and names no engine itself.
"""

from dataclasses import dataclass
from typing import Literal

from samplercheck.defaults import CANDIDATE
from samplercheck.executables import CMDSTAN, JAGS, Program


@dataclass(frozen=True)
class EngineSpec:
    name: str
    folder: str  # in engines/; its ENGINES maps this name to an `engines.protocol.Engine`
    place: str  # of its file within a suite, by the case's {model} or {sampler}
    libraries: tuple[str, ...]  # those whose versions can change its draws
    colour: str  # in every plot; they are Okabe and Ito's, safe for colour blindness
    marker: str = "o"
    line_style: str = "-"
    argument: str = ""  # of make_case, and the flag of compare, that gives it a model
    given_as: Literal["text", "code"] = "code"  # a program's text, or Python to be run
    is_baseline: bool = True
    joins_unasked: bool = True  # if not, the case's key of the same name asks for it
    program: Program | None = None  # that it needs, and pip does not install
    shows_source: bool = True  # in the report
    starts_from_draws: bool = False  # the candidate's, which give it the names and shapes
    may_start_from_draws: bool = False  # the candidate's, if it finds no valid start of its own
    takes_inits: bool = False  # the user's own initial values
    is_nuts: bool = False  # so that target_accept applies
    is_sized: bool = False  # it reports its effort, so the length of its run can fit the job
    # Its priors must be proper, so they often only approximate the intended ones.
    is_density_last_resort: bool = False
    is_slow_to_start: bool = False  # it takes seconds to import or to compile
    compiles_in_each_task: bool = False  # so that a task should be given many fits


_TABLE = (
    EngineSpec(
        CANDIDATE,
        "candidate",
        "reference/{sampler}.py",
        ("numpy", "scipy"),
        "#d55e00",
        is_baseline=False,
    ),
    EngineSpec(
        "pymc",
        "pymc",
        "models/{model}.py",
        ("numpy", "scipy", "pymc", "pytensor", "nutpie", "numba"),
        "#0072b2",
        argument="pymc",
        is_nuts=True,
        is_sized=True,
        is_slow_to_start=True,
        compiles_in_each_task=True,
    ),
    EngineSpec(
        "stan",
        "stan",
        "stan/{model}.stan",
        ("stanli",),
        "#009e73",
        marker="s",
        argument="stan",
        given_as="text",
        is_nuts=True,
        is_sized=True,
    ),
    EngineSpec(
        "cmdstan",
        "stan",
        "stan/{model}.stan",
        ("cmdstanpy",),
        "#cc79a7",
        marker="^",
        argument="stan",
        given_as="text",
        program=CMDSTAN,
        is_nuts=True,
        is_slow_to_start=True,
    ),
    EngineSpec(
        "jags",
        "jags",
        "jags/{model}.bug",
        (),
        "#e69f00",
        marker="v",
        argument="jags",
        given_as="text",
        program=JAGS,
        may_start_from_draws=True,
        takes_inits=True,
        is_density_last_resort=True,
    ),
    EngineSpec(
        "density",
        "density",
        "reference/{sampler}.py",
        ("numpy", "scipy", "emcee"),
        "#56b4e9",
        marker="P",
        argument="log_density",
        joins_unasked=False,
        starts_from_draws=True,
    ),
    EngineSpec(
        "exact",
        "candidate",
        "exact/{model}.py",
        ("numpy", "scipy"),
        "#22272e",
        marker="D",
        line_style="--",
        shows_source=False,
    ),
)
ENGINES = {spec.name: spec for spec in _TABLE}
BASELINES = tuple(spec.name for spec in _TABLE if spec.is_baseline)
ON_REQUEST = tuple(spec.name for spec in _TABLE if not spec.joins_unasked)
# The engine that samples the sampler's own density, which a script gives as an expression.
(OWN_DENSITY,) = (spec.name for spec in _TABLE if spec.argument == "log_density")
# The languages, such as Stan, in which a model can be given as a file or as text.
LANGUAGES = tuple(dict.fromkeys(spec.argument for spec in _TABLE if spec.given_as == "text"))
# The arguments, such as stan and pymc, that give a model as a file of its own.
MODEL_ARGUMENTS = tuple(dict.fromkeys(s.argument for s in _TABLE if s.argument and s.joins_unasked))


def engines_given_by(argument: str) -> list[str]:
    """The engines that run the model which this argument of make_case gives."""
    return [spec.name for spec in _TABLE if spec.argument == argument]


def files_of(model: str, sampler: str) -> dict[str, str]:
    """By engine, where a case's file would lie within its suite."""
    return {spec.name: spec.place.format(model=model, sampler=sampler) for spec in _TABLE}
