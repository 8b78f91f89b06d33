"""Replacing each statement that holds several updates by the statements within it.

Such a statement is a call of a function for the whole sweep, an `if` on the counter, or an inner
loop for thinning, over chains or over parameters. A loop over one variable's elements stays whole.
"""

from collections.abc import Sequence
from contextlib import suppress

from samplercheck.updates.cutting.homes import Homes
from samplercheck.updates.cutting.variables import Variable, saved_variables
from samplercheck.updates.loop import Form, Kind, Statement, StatementError
from samplercheck.updates.probing.flow import agree
from samplercheck.updates.probing.generator import ProbingGenerator
from samplercheck.updates.probing.recording import Recorder, Recording, Sweep

SWEEPS = 12  # enough for most Metropolis steps to move, which shows what a statement draws
MOST_ROUNDS = 8  # each takes apart one more level of calls
MOST_STATEMENTS = 300


def flatten(recorder: Recorder, homes: Homes) -> list[Statement]:
    statements, settled = list(recorder.loop.body), set[Statement]()
    for _ in range(MOST_ROUNDS):
        if all(s.form is Form.PLAIN or s in settled for s in statements):
            break
        recording = recorder.held(statements, SWEEPS)
        flattener = _Flattener(recorder, recording, homes)
        wanted = [at for at, s in enumerate(statements) if s not in settled]
        parts = {at: flattener.replacement(at) for at in wanted}
        settled.update(statements)
        flat = [part for at, s in enumerate(statements) for part in parts.get(at) or [s]]
        if len(flat) > MOST_STATEMENTS:
            break
        statements = flat
    return statements


class _Flattener:
    def __init__(self, recorder: Recorder, recording: Recording, homes: Homes) -> None:
        self.recorder, self.recording, self.homes = recorder, recording, homes
        self.variables = saved_variables(recording, homes.variables)
        self.rng = ProbingGenerator()

    def replacement(self, at: int) -> list[Statement] | None:
        recording, statement = self.recording, self.recording.statements[at]
        if (
            statement.form is Form.PLAIN
            or not recording.calls[at]
            or self._follows_state(statement)
        ):
            return None
        drawn = _drawn_between(self.variables, at, at + 1)
        is_alone = sum(map(bool, recording.calls)) == 1
        changed = [p for p in recording.changed[at] if recording.kind_of(p) is Kind.NUMBERS]
        has_several = len(recording.calls[at]) > 1 and max(len(drawn), len(changed)) > 1
        if not (is_alone or has_several or statement.form is Form.REPETITION):
            return None
        if statement.form is Form.LOOP and len(drawn) < 2 and self.homes.chains == 1:
            return None
        with suppress(StatementError):
            sweep = next(sweep for sweep in recording.sweeps if sweep.reached(at))
            recording.loop.run(recording.setting(sweep, at))
            groups = recording.loop.expand(statement, self.rng)
            parts = [part for group in groups for part in group]
            if not parts or not self._is_equivalent(at, parts):
                return None
            if statement.form is Form.REPETITION:
                return groups[-1] if self._repeats_updates(at, drawn) else None
            if statement.form is Form.LOOP:
                return self._unrolled(at, groups)
            return parts
        return None

    def _follows_state(self, statement: Statement) -> bool:
        """Whether a condition or a range may be another in another sweep."""
        moving = (p for p in self.recording.varying if not self.recording.is_fixed(p))
        return any(
            statement.header.intersection(path[-1:]) or _in_row(statement, path) for path in moving
        )

    def _is_equivalent(self, at: int, parts: Sequence[Statement]) -> bool:
        recording = self.recording
        paths = list(recording.changed[at])

        def repeats(statements: Sequence[Statement], sweep: Sweep) -> bool:
            actions = [*recording.setting(sweep, at), *statements]
            rng = self.rng.resumed(sweep.rng_states[at])
            values, _ = recording.loop.run(actions, paths, rng)
            return all(map(agree, values, map(sweep.values[at + 1].get, paths)))

        whole = recording.statements[at : at + 1]
        reached = [sweep for sweep in recording.sweeps if sweep.reached(at)]
        # If the statement has randomness that cannot be seen, its parts can only be tried out.
        return all(repeats(parts, sweep) or not repeats(whole, sweep) for sweep in reached)

    def _repeats_updates(self, at: int, drawn: Sequence[Variable]) -> bool:
        """Whether each iteration starts from the chain's state and leaves the next, and does not
        just add one term to a sum."""
        recording = self.recording

        def is_in_place(variable: Variable) -> bool:
            return any(
                variable.find(recording, path, at) and variable.find(recording, path, at + 1)
                for path in recording.changed[at]
            )

        return bool(drawn) and all(map(is_in_place, drawn))

    def _unrolled(self, at: int, groups: list[list[Statement]]) -> list[Statement] | None:
        """One iteration of a loop over chains, or all of a loop over parameters."""
        statements, parts = self.recording.statements, [p for group in groups for p in group]
        unrolled = self.recorder.held([*statements[:at], *parts, *statements[at + 1 :]], SWEEPS)
        variables = saved_variables(unrolled, self.homes.variables)
        drawn, start = [], at
        for group in groups:
            drawn.append(frozenset(_drawn_between(variables, start, start + len(group))))
            start += len(group)
        active = [group for group, found in zip(groups, drawn, strict=True) if found]
        if len(active) == 1 and len(groups) == self.homes.chains:
            return active[0]
        return parts if len(set(drawn)) > 1 else None


def _in_row(statement: Statement, path: tuple[object, ...]) -> bool:
    """Whether the header names the array or list of which this path is an element or a row."""
    return not isinstance(path[-1], str) and bool(statement.header.intersection(path))


def _drawn_between(variables: Sequence[Variable], start: int, end: int) -> list[Variable]:
    return [v for v in variables if ((v.drawn_at > start) & (v.drawn_at <= end)).any()]
