"""`make_case`: a case from what is in memory, with no folder."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.api.cases import Case, Location
from samplercheck.api.errors import worded_errors
from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES, LANGUAGES, ON_REQUEST
from samplercheck.engines.pymc import built_model
from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data, Unusable, as_data
from samplercheck.suite import case as definition
from samplercheck.suite.case import is_script
from samplercheck.suite.config import KEYS, NAMES, checked
from samplercheck.suite.user_code.tracebacks import name_of
from samplercheck.workflows.sampling.quantities import QUANTITIES

SAMPLER_ATTRIBUTES = (
    *("init", "BLOCKS", "sample", "prepare", "generate", "log_density", "restore"),
    *("draw_prior", "draw_data", "log_likelihood"),
)
SAMPLER, DENSITY = "<sampler>", "<log_density>"  # labels that stand for files in messages
WRAPPING_ADVICE = ' Wrap it, as in lambda data, rng, draws: {"mu": gibbs(data["y"], draws)}.'


@worded_errors(is_made=True)
def make_case(
    sampler: Any,
    data: Any = None,
    *,
    pymc: Any = None,
    stan: Location | None = None,
    jags: Location | None = None,
    log_density: Callable[..., float] | str | None = None,
    quantities: Callable[[dict[str, Any]], Mapping[str, Any]] | None = None,
    name: str | None = None,
    **settings: Any,
) -> Case:
    """A case for `run`, `diagnose`, `calibrate` or `compare`, with no files.

    `sampler` is a function (data, rng, draws) that returns one chain as a dict of (draw, ...)
    arrays; or a module, an object or a dict with `init` and `BLOCKS`; or the path of an R or
    Python script; or None, for a case that only serves as a baseline. `data` is a dict, a
    DataFrame or a path. A script's own variables supply whatever it lacks.

    The baselines: `pymc` is a pm.Model or a function of the data that returns one. `stan` and
    `jags` are a program's text or its path. `log_density` is a function (state, data), or for a
    script an expression in its language. It serves if there is no other baseline, or with
    density=True.

    `quantities` takes one draw, as a dict of arrays, and returns a dict. It is applied to every
    side, and what it returns is compared in place of the variables.

    `name` is shown in results. `settings` are the keys of cases.toml, such as draws=20_000.

    >>> case = sc.make_case(gibbs, {"N": len(y), "y": y}, stan=PROGRAM)
    """
    models = {"pymc": pymc, "stan": stan, "jags": jags}
    models = {argument: model for argument, model in models.items() if model is not None}
    if is_script(sampler):
        if settings.get("script") is not None:
            raise InputError("make_case: a script does not go with script=")
        settings["script"], sampler = os.fspath(sampler), None
    if settings.get("script") is not None:
        settings["log_density"], log_density = log_density, None
    if settings.get("script") is None and settings.get("saved") is not None:
        raise InputError("make_case: saved= goes with a script")
    names = _sampler_attributes(sampler)
    code: dict[str, Any] = {} if sampler is None else {SAMPLER: names}
    if sampler is not None and settings.get("command") is not None:
        raise InputError("make_case: with a command, the sampler must be None")
    if sampler is not None and settings.get("script") is not None:
        raise InputError("make_case: with script=, the sampler must be None")
    if quantities is None and callable(own := _attribute(sampler, "quantities")):
        quantities = own
    if quantities is not None:
        function = checked_function(quantities, "make_case: quantities", "draw")
        code[QUANTITIES] = {"quantities": function}
    if log_density is not None:
        names["log_density"] = checked_function(
            log_density, "make_case: log_density", "state", "data"
        )
    if names.get("log_density"):
        code[DENSITY] = names
        settings |= {e: not models for e in ON_REQUEST if settings.get(e) is None}
    elif not settings.get("log_density") and (asked := next(filter(settings.get, ON_REQUEST), "")):
        raise InputError(f"make_case: {asked}=True needs a log_density")
    settings = _settings(settings)

    labels = {name: f"<{spec.argument or name}>" for name, spec in ENGINES.items()}
    texts: dict[str, str] = {}
    paths: dict[str, str] = {}
    for argument, model in models.items():
        if argument not in LANGUAGES:
            code[f"<{argument}>"] = {"model": _model_function(argument, model)}
        elif path := _file_of(argument, model):
            paths[f"<{argument}>"] = path
        else:
            texts[f"<{argument}>"] = str(model)
    files = {engine: paths.get(label, label) for engine, label in labels.items()}
    files[CANDIDATE] = SAMPLER
    if "script" in settings:
        name = name or settings["script"]
        files[CANDIDATE] = settings["script"] = _script_path(settings["script"])

    source = str(data) if isinstance(data, str | os.PathLike) else "the data"
    name = str(name or _name_for(sampler))
    case = definition.Case(name, Path.cwd(), files, _data(data), source, given=texts, **settings)
    return Case(case, code)


def _script_path(script: str) -> str:
    if not (path := Path(script).expanduser()).is_file():
        raise InputError(f"{script}: no such file")
    return str(path.absolute())


def _model_function(argument: str, model: Any) -> Any:
    if built_model.is_model(model):
        return built_model.BuiltModel(model)
    return checked_function(model, f"make_case: {argument}", "data")


def has_built_model(case: Case) -> bool:
    """Whether the case's model keeps the data that it was built with, whatever it is given."""
    functions = (names.get("model") for names in case._code.values())
    return any(isinstance(function, built_model.BuiltModel) for function in functions)


def _settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Validate keyword settings by the rules of cases.toml. One name may stand for a list."""
    if "model" in given:
        raise InputError("make_case: give the model as pymc=, stan=, jags= or log_density=")
    table = {key: _as_in_toml(value) for key, value in given.items() if value is not None}
    table |= {k: [v] for k, v in table.items() if KEYS.get(k) is NAMES and isinstance(v, str)}
    return checked(table, "make_case")


def _as_in_toml(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_in_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_in_toml(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _attribute(sampler: Any, name: str) -> Any:
    return sampler.get(name) if isinstance(sampler, Mapping) else getattr(sampler, name, None)


def _sampler_attributes(sampler: Any) -> dict[str, Any]:
    """The sampler's functions, under the names that a sampler's module would give them."""
    names = {k: value for k in SAMPLER_ATTRIBUTES if (value := _attribute(sampler, k)) is not None}
    if sampler is None or {"init", "BLOCKS"} <= names.keys():
        return names
    if "BLOCKS" in names or not callable(function := names.get("sample", sampler)):
        raise InputError(
            "make_case: the sampler must be a function (data, rng, draws), or have init and "
            f"BLOCKS, but is {sampler!r:.60}"
        )
    return names | {
        "sample": checked_function(
            function, "make_case: the sampler", "data", "rng", "draws", cure=WRAPPING_ADVICE
        )
    }


def checked_function(function: Any, role: str, *arguments: str, cure: str = "") -> Any:
    """Return `function`, or raise InputError if it cannot be called with these arguments."""
    wanted = f"{role} must be a function of ({', '.join(arguments)})"
    if not callable(function):
        raise InputError(f"{wanted}, but is {function!r:.60}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # a compiled function may have no signature to check
        return function
    try:
        signature.bind(*arguments)
    except TypeError:
        raise InputError(f"{wanted}, but {name_of(function)} takes {signature}.{cure}") from None
    return function


def _file_of(language: str, program: Any) -> str:
    """The absolute path of the program's file, or "" if `program` is the text itself."""
    if not isinstance(program, str | os.PathLike):
        raise InputError(f"make_case: {language} must be a program's text or its path")
    path = os.path.abspath(os.path.expanduser(program))  # noqa: PTH100, PTH111
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long program text)
        return path
    if isinstance(program, str) and any(sign in program for sign in "{\n#"):
        return ""
    raise InputError(f"{program}: no such file, and not the text of a program")


def _data(given: Any) -> Data:
    """Read the data. A value that is not numeric is marked, so that only using it is an error."""
    data = {} if given is None else as_data(given, "the data")
    if isinstance(given, Mapping):
        for key in (k for k in data if isinstance(data[k], str) and k in given):
            if not isinstance(given[key], str) and not isinstance(data[key], Unusable):
                kind = type(given[key]).__name__
                data[key] = Unusable(f"the data: {key} is a {kind}, not a number or an array")
    return data


def _name_for(sampler: Any) -> str:
    if sampler is None:
        return "baseline"
    name = name_of(sampler).rpartition(".")[2]
    return "sampler" if name in ("<lambda>", "__main__", "dict", "SimpleNamespace") else name
