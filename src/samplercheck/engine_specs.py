"""Every engine, as one record. The rest of the package asks these, and knows no engine by name.

Nothing heavy is imported here: a record names its modules, and `engines.registry` loads them.
"""

from dataclasses import dataclass

from samplercheck.defaults import CANDIDATE
from samplercheck.executables import CMDSTAN, JAGS, Program


@dataclass(frozen=True)
class Engine:
    name: str  # and that of its module in engines/, which has load(case)
    place: str  # of its file within a suite, by the case's {model} or {sampler}
    libraries: tuple[str, ...]  # those whose versions can change its draws
    colour: str  # in every plot; they are Okabe and Ito's, safe for colour blindness
    marker: str = "o"
    is_baseline: bool = True
    joins_unasked: bool = True  # if not, the case's key of the same name asks for it
    program: Program | None = None
    starts_from_draws: bool = False  # the candidate's, which give it the names and shapes
    is_nuts: bool = False  # so that target_accept applies
    is_sized: bool = False  # it reports its effort, so its run can be sized to the job
    is_slow_to_start: bool = False  # it takes seconds to import or to compile
    compiles_in_each_task: bool = False  # so that a task should be given many fits
    density: str = ""  # the engine that can evaluate the log density of its model
    declarations: str = ""  # the module in engines/ with parameters(case), which does not sample
    declares_in_text: bool = False  # so that reading them runs none of the user's code
    data_checks: str = ""  # the module with check_data(case), which binds every other engine too


ENGINES = {
    engine.name: engine
    for engine in (
        Engine(
            CANDIDATE, "reference/{sampler}.py", ("numpy", "scipy"), "#d55e00", is_baseline=False
        ),
        Engine(
            "pymc",
            "models/{model}.py",
            ("numpy", "scipy", "pymc", "pytensor", "nutpie", "numba"),
            "#0072b2",
            is_nuts=True,
            is_sized=True,
            is_slow_to_start=True,
            compiles_in_each_task=True,
            density="pymc",
            declarations="pymc.graph",
        ),
        Engine(
            "stan",
            "stan/{model}.stan",
            ("stanli",),
            "#009e73",
            marker="s",
            is_nuts=True,
            is_sized=True,
            density="stan",
            declarations="stan.source",
            declares_in_text=True,
            data_checks="stan.data",
        ),
        Engine(
            "cmdstan",
            "stan/{model}.stan",
            ("cmdstanpy",),
            "#cc79a7",
            marker="^",
            program=CMDSTAN,
            is_nuts=True,
            is_slow_to_start=True,
            density="stan",
        ),
        Engine(
            "jags",
            "jags/{model}.bug",
            (),
            "#e69f00",
            marker="v",
            program=JAGS,
            declarations="jags.source",
            declares_in_text=True,
        ),
        Engine(
            "density",
            "reference/{sampler}.py",
            ("numpy", "scipy", "emcee"),
            "#56b4e9",
            marker="P",
            joins_unasked=False,
            starts_from_draws=True,
        ),
        Engine("exact", "exact/{model}.py", ("numpy", "scipy"), "#22272e", marker="D"),
    )
}
BASELINES = tuple(name for name, engine in ENGINES.items() if engine.is_baseline)


def files_of(model: str, sampler: str) -> dict[str, str]:
    """By engine, where a case's file would lie within its suite."""
    return {n: engine.place.format(model=model, sampler=sampler) for n, engine in ENGINES.items()}
