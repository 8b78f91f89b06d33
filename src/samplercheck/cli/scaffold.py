"""`init`: writing a small working suite, from the template or from a bundled case."""

import os
import re
from pathlib import Path
from string import Template

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import BASELINES, ENGINES
from samplercheck.errors import InputError, listed
from samplercheck.storage.atomic_write import write_text
from samplercheck.suite.case import CONFIG
from samplercheck.suite.config import bundled_root, find_suite

TEMPLATES = Path(__file__).with_name("templates")
NAME = "mine"

# For each kind of sampler: its template, its place, and a line to change to see a check fail.
SAMPLERS = {
    "blocks": (
        "blocks.py",
        "reference/mine.py",
        "rng.gamma(shape, 1 / rate)",
        "rng.gamma(shape, rate)",
    ),
    "black-box": ("black_box.py", "reference/mine.py", 'data["a"] + data["c"]', 'data["c"]'),
    "r": ("gibbs.R", "gibbs.R", "rate = d + lam", "scale = d + lam"),
}


def write_suite(folder: Path, sampler: str, baseline: str | None, case: str | None) -> list[str]:
    """Write a starter suite into `folder`, and return the files' relative paths.

    `sampler` is a key of SAMPLERS, `baseline` the only engine whose model is kept, and `case` a
    bundled case to copy in place of the template. Either every file is written, or none is.
    """
    if case and sampler != "blocks":
        raise InputError("--case copies that case's own sampler, so it cannot go with --sampler")
    files = _from_case(case) if case else _from_template(sampler)
    if baseline:
        folders = {engine: ENGINES[engine].place.partition("/")[0] for engine in ENGINES}
        others = {folders[e] for e in BASELINES} - {folders[baseline], folders[CANDIDATE]}
        files = {name: text for name, text in files.items() if name.partition("/")[0] not in others}
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already has {listed(taken)}. Nothing was written.")
    written: list[Path] = []
    try:
        for name, text in files.items():
            write_text(folder / name, text)
            written.append(folder / name)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        raise
    return list(files)


def _template(name: str, **values: str) -> str:
    text = (TEMPLATES / name).read_text(encoding="utf-8")
    return Template(text).substitute(values) if values else text


def _from_template(kind: str) -> dict[str, str]:
    source, place, right, wrong = SAMPLERS[kind]
    is_script_case = kind == "r"
    fault = f"In `{place}`, change `{right}` to `{wrong}`."
    data = {} if is_script_case else {f"data/{NAME}.json": _template("data.json")}
    return {
        CONFIG: _template("script_cases.txt" if is_script_case else "cases.txt"),
        **data,
        place: _template(source),
        f"models/{NAME}.py": _template("model.py"),
        f"stan/{NAME}.stan": _template("model.stan"),
        **_test_and_readme(NAME, place, next(iter(data), place), fault),
    }


def _from_case(name: str) -> dict[str, str]:
    root = bundled_root()
    case = find_suite(root).case(name)
    data = case.path(CANDIDATE) if case.script else Path(case.data_file)
    paths = [data, *(case.path(engine) for engine in ENGINES if case.has(engine))]
    for path in paths:  # the list grows by the suite's modules that these import
        imports = re.findall(r"^from (\w+)\.(\w+) import", path.read_text("utf-8"), re.MULTILINE)
        paths += [file for a, b in imports if (file := root / a / f"{b}.py").is_file()]
    table = re.search(
        rf"^\[{re.escape(name)}\]\n(.+\n)*", (root / CONFIG).read_text("utf-8"), re.MULTILINE
    )
    assert table
    what = "any update draws" if case.script else "any block returns"
    fault = f"In `{case.files[CANDIDATE]}`, multiply the value that {what} by 1.1."
    return {
        CONFIG: table[0].replace("default = false\n", ""),
        **{path.relative_to(root).as_posix(): path.read_text("utf-8") for path in paths},
        **_test_and_readme(name, case.files[CANDIDATE], data.relative_to(root).as_posix(), fault),
    }


def _test_and_readme(case: str, sampler: str, data: str, fault: str) -> dict[str, str]:
    return {
        f"tests/test_{case}.py": _template("test.txt", case=case),
        "README.md": _template("README.txt", case=case, sampler=sampler, data=data, fault=fault),
    }
