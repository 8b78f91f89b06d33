"""The public `Case`, and `load_case`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from samplercheck import defaults
from samplercheck.api.errors import worded_errors
from samplercheck.draws import Draws
from samplercheck.engines import registry
from samplercheck.errors import InputError
from samplercheck.suite import case as definition
from samplercheck.suite.config import find_suite
from samplercheck.suite.user_code.pickling import packed
from samplercheck.tasks.local import LocalProcesses
from samplercheck.tasks.plans import Plan, Task, finish, one
from samplercheck.views.progress import progress_of
from samplercheck.views.wording import Wording
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.lengths import first_settings
from samplercheck.workflows.sampling.sample import as_compared, sample_enough, sample_once
from samplercheck.workflows.sampling.script_data import with_script_data

if TYPE_CHECKING:
    import xarray

Location = str | os.PathLike[str]


class Case:
    """A sampler with its data and its baselines, from `make_case` or `load_case`.

    It has a `name`, its `data`, and the `engines` that `sample` can run.

    >>> sc.load_case("mine", "my_suite").engines
    """

    def __init__(self, case: definition.Case, code: Mapping[str, Any] | None = None) -> None:
        self._definition, self._code = case, code or {}
        self.name = case.name
        self.data = case.data
        self.engines = tuple(registry.available(self._case))

    @property
    def _case(self) -> definition.Case:
        """The internal case, with the user's functions pickled.

        They are pickled at each use, so that they see the present values of their globals.
        """
        if not self._code:
            return self._definition
        pickled = {label: packed(names, label) for label, names in self._code.items()}
        return replace(self._definition, given={**(self._definition.given or {}), **pickled})

    def __repr__(self) -> str:
        return f"<case {self.name}, with engines {', '.join(self.engines)}>"

    def sample(
        self,
        engine: str = defaults.CANDIDATE,
        seed: int = defaults.SEED,
        *,
        draws: int | None = None,
    ) -> xarray.Dataset:
        """One engine's draws after warm-up, predictive ones included, as (chain, draw, ...).

        `engine` is "reference" for the case's own sampler, or a baseline such as "stan". The same
        `seed` gives the same draws. `draws` is the number in each chain; without it, the chains
        are extended until their ESS is enough for the case's tolerance.

        >>> case.sample("stan", seed=2, draws=1000)["mu"].mean()
        """
        wording = Wording(in_python=True, is_made=self._definition.is_made)
        with (
            worded_errors(is_made=wording.is_made),
            LocalProcesses(1) as worker,
            progress_of(self.name, wording.text) as progress,
        ):
            return finish(self._sampled(engine, seed, draws), worker, progress).to_dataset()

    def _sampled(self, engine: str, seed: int, draws: int | None) -> Plan[Draws]:
        case, options = self._case, Options(seed, is_sized=False)
        registry.require(case, engine)
        if case.script:
            if draws is not None and engine == defaults.CANDIDATE:
                raise InputError(f"{case.script}: a script fixes its own length, so omit draws=")
            case = yield from with_script_data(case, options)
        if draws is None:
            task = Task(engine, sample_enough, case, (engine, options), fresh=True)
            return (yield from one(task)).draws
        if draws < 1:
            raise InputError(f"draws must be at least 1, not {draws}")
        settings = replace(first_settings(case, engine, seed), draws=draws)
        sample = yield from one(Task(engine, sample_once, case, (engine, settings)))
        return as_compared(case, sample.draws)


@worded_errors()
def load_case(name: str, suite: Location | None = None, *, data: Location | None = None) -> Case:
    """Load the case `name` from the folder `suite`.

    By default, the suite is the nearest at or above the working folder, or else the bundled one.
    `data` names a file whose values replace the case's own.

    >>> case = sc.load_case("mine", "my_suite", data="other.csv")
    """
    return Case(find_suite(suite).case(name, None if data is None else Path(data)))
