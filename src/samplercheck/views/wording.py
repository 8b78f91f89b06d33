"""Wording advice as a flag, a keyword or a key, whichever the user can give."""

import json
import re
import shlex
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from samplercheck.advice import Advice, filled
from samplercheck.defaults import CANDIDATE
from samplercheck.result import Comparison, EngineResult, Finding, Result
from samplercheck.suite.case import CONFIG
from samplercheck.suite.config import KEYS

# Keys of a case that the commands on saved draws take directly.
GIVEN_WITH_DRAWS = ("warmup", "variables", "sort", "tolerance")
# And those that the commands on a script take.
GIVEN_WITH_SCRIPT = (
    *GIVEN_WITH_DRAWS,
    "data",
    "inits",
    "saved",
    "log_density",
    "timeout",
    "approximate",
)

# The sampler's engine name as a word of its own, and not as part of a path or of another name.
CANDIDATE_WORD = re.compile(rf"(?<![\w./-]){CANDIDATE}(?![\w/-]|\.\w)")

WithFindings = TypeVar("WithFindings", Result, EngineResult, Comparison)


@dataclass(frozen=True)
class Wording:
    """How the user started the check, which decides how they would change a setting."""

    in_python: bool = False  # by a function, and not by the command or the pytest plugin
    has_draws: bool = False  # on saved draws, and not on a case's sampler
    is_made: bool = False  # the case is from make_case, so it has no cases.toml
    flag_prefix: str = "--"
    # For a script on the command line, the flags that gave it its model, its data and its draws.
    script_flags: tuple[str, ...] | None = None

    def text(self, text: str) -> str:
        return filled(text, self._advice)

    def result(self, result: Result) -> Result:
        result = _naming_the_script(result)
        return replace(
            self.findings(result),
            headline=self.text(result.headline),
            next_step=self.text(result.next_step),
            engines=tuple(map(self.findings, result.engines)),
            comparisons=tuple(map(self.findings, result.comparisons)),
            blocks=tuple(replace(b, message=self.text(b.message)) for b in result.blocks),
            calibration=tuple(replace(t, message=self.text(t.message)) for t in result.calibration),
        )

    def findings(self, record: WithFindings) -> WithFindings:
        return replace(record, findings=tuple(map(self._finding, record.findings)))

    def _finding(self, finding: Finding) -> Finding:
        return replace(
            finding,
            message=self.text(finding.message),
            cure=self.text(finding.cure),
            details={key: self.text(value) for key, value in finding.details.items()},
        )

    def _advice(self, advice: Advice) -> str:
        kind, name, value = advice
        if kind == "command":
            return self._command(name, value)
        if name == "quantities":
            return self._quantities(value)
        if self.script_flags is not None and name in GIVEN_WITH_SCRIPT:
            return self._flag(name, value)
        if name == "inits" and self.has_draws and not self.in_python:
            return self._flag(name, value)
        if name in KEYS and not (self.has_draws and name in GIVEN_WITH_DRAWS):
            return f"{_keyword(name, value)} in make_case" if self.is_made else _key(name, value)
        return _keyword(name, value) if self.in_python else self._flag(name, value)

    def _quantities(self, formula: str | None) -> str:
        """How to give the function `quantities`, which no flag or key can hold."""
        keyword = "quantities=" + (f"lambda draw: {formula}" if formula else "")
        if self.has_draws:
            return keyword if self.in_python else f"{keyword} in Python's samplercheck.compare"
        if self.is_made or self.script_flags is not None:
            return f"{keyword} in make_case"
        function = f"`def quantities(draw): return {formula}`" if formula else "`quantities`"
        return f"{function} in the sampler's module"

    def _command(self, name: str, case: str | None) -> str:
        if self.in_python:
            return f"sc.{name}({'case' if self.is_made or case is None else repr(case)})"
        return shlex.join(["samplercheck", name, *filter(None, [case]), *(self.script_flags or ())])

    def _flag(self, name: str, value: Any) -> str:
        flag = self.flag_prefix + name.replace("_", "-")
        if value is True:
            return flag
        if isinstance(value, dict):
            value = [f"{old}={new}" for old, new in value.items()]
            if name == "saved":  # an expression may have commas in it
                return " ".join(f"{flag} {shlex.quote(pair)}" for pair in value)
        if isinstance(value, list):
            value = ",".join(value)
        return flag if value is None else f"{flag} {shlex.quote(str(value))}"


def _naming_the_script(result: Result) -> Result:
    """Call a script by its file's name in sentences, unless a variable has the engine's name."""
    names = [summary.quantity for engine in result.engines for summary in engine.summaries]
    names += [block.name for block in result.blocks]
    if not result.script or any(map(CANDIDATE_WORD.search, names)):
        return result

    def renamed(text: str) -> str:
        return CANDIDATE_WORD.sub(lambda _: result.script, text)

    findings = tuple(
        # A note on reading quotes the script's own variables, which may have any name.
        f if f.code == "reading" else replace(f, message=renamed(f.message))
        for f in result.findings
    )
    return replace(result, headline=renamed(result.headline), findings=findings)


def _keyword(name: str, value: Any) -> str:
    if value is None:
        return f"{name}="
    return f"{name}={value if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)}"


def _key(name: str, value: Any) -> str:
    entry = name if value is None else f"{name} = {_toml(value)}"
    return f"`{entry}` in {CONFIG}"


def _toml(value: Any) -> str:
    """The value as TOML writes it, which is as JSON does for anything but a dict."""
    if isinstance(value, dict):
        pairs = (f"{_toml(key)} = {_toml(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)
