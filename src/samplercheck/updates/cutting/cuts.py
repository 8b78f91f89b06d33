"""Dividing the statements of a sweep into updates.

An update ends where a variable has its new value. For a saved variable that is known from the
values. Random statements that are left over draw a latent variable, unless they only supply noise
or a proposal to the update that follows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from samplercheck.draws import Array
from samplercheck.updates.cutting.homes import Homes
from samplercheck.updates.cutting.matching import SAME, SCALES, is_discrete, is_near
from samplercheck.updates.cutting.variables import (
    Variable,
    binding_of,
    latent_variable,
    saved_variables,
)
from samplercheck.updates.loop import Line, NotFollowed, Path, name_in
from samplercheck.updates.probing.flow import Flow, carried_over, live_paths
from samplercheck.updates.probing.recording import Recording

CHOICES = ("uniform", "integers", "choice", "permutation")  # with coins, they steer an update
COMPARED_ELEMENTS = 3  # of a variable, to see whether its new value was proposed earlier

Origins = list[tuple[int, Path]] | None


@dataclass
class Update:
    first_draw: int  # the position of its first random statement
    end: int  # the first position at which its variables have their new values
    variables: list[Variable] = field(default_factory=list)
    reaches: int = 0  # a position before which no cut may follow it

    def joined(self, later: "Update") -> "Update":
        variables = list(dict.fromkeys([*self.variables, *later.variables]))
        end, reaches = max(self.end, later.end), max(self.reaches, later.reaches)
        return Update(self.first_draw, end, variables, reaches)


@dataclass(frozen=True)
class Plan:
    recording: Recording
    flows: Sequence[Flow]
    updates: list[Update]
    variables: list[Variable]  # the chain's state
    derived: list[Variable]  # saved, but computed from those
    live: list[frozenset[Path]]  # by position

    def line_of(self, update: Update) -> Line:
        """Of its first random call, or for a Metropolis step, that of the proposal."""
        positions = range(update.first_draw, update.end)
        calls = [call for at in positions for call in self.recording.calls[at] if call.line]
        steering = min(calls, key=lambda c: c.is_coin or c.method == "permutation", default=None)
        return (
            steering.line
            if steering and steering.line
            else self.recording.statements[update.first_draw].line
        )


def plan_updates(recording: Recording, flows: Sequence[Flow], homes: Homes) -> Plan:
    cutter = _Cutter(recording, flows, homes)
    cutter.cut()
    if not (updates := cutter.merged()):
        raise NotFollowed("none of its saved variables moves from one iteration to the next")
    variables = list(dict.fromkeys(v for update in updates for v in update.variables))
    # The other updates would seem to be given a constant, and so to have the wrong conditional.
    if any(np.all(v.series == v.series[0]) for v in variables) or cutter.has_idle_draw():
        raise NotFollowed("one of its updates was never seen to change anything")
    taken = set(homes.taken_names)
    for variable in (variable for variable in variables if not variable.name):
        variable.name = _latent_name(recording, variable)
        while variable.name.casefold() in taken:
            variable.name += "'"
        taken.add(variable.name.casefold())
    saved = [variable for variable in cutter.saved if variable in variables]
    live = live_paths(recording, flows, {path for v in saved for path, _ in v.home.parts})
    derived = [variable for variable in cutter.saved if variable not in variables]
    return Plan(recording, flows, updates, variables, derived, live)


def _latent_name(recording: Recording, variable: Variable) -> str:
    """Its name in the outermost scope that holds it, and not in the function that drew it."""
    paths = [variable.home.parts[0][0]]
    for position in range(variable.position, recording.end + 1):
        for path in sorted(recording.changed[position - 1], key=repr):
            series = recording.series(path, position)
            if series is not None and series.shape == variable.series.shape:
                matches = variable.find(recording, path, position)
                paths += [path for match in matches if match.is_whole and match.scale is SAME]
    named = [path for path in paths if name_in(path).replace(".", "_").isidentifier()]
    return name_in(min(named, key=lambda path: path[0])).lstrip("_") if named else "latent"


class _Cutter:
    def __init__(self, recording: Recording, flows: Sequence[Flow], homes: Homes) -> None:
        self.recording, self.flows = recording, flows
        wanted = {path for home in homes.variables.values() for path, _ in home.parts}
        self.live = live_paths(recording, flows, wanted)
        self.saved = saved_variables(recording, homes.variables, self.live)
        self.known = list(self.saved)  # less those found to be derived, and with the latents
        self.draws = [
            at
            for at, flow in enumerate(flows)
            if flow.is_random and (flow.sources.keys() & self.live[at + 1] or self._may_exit(at))
        ]
        self.waiting: list[int] = []  # the random statements that belong to no update yet
        self.updates: list[Update] = []

    def _may_exit(self, at: int) -> bool:
        return self.recording.statements[at].may_exit

    def has_idle_draw(self) -> bool:
        """Whether a random statement leads to one that changed nothing that could be seen."""
        random: set[Path] = set()
        for at, (flow, changed) in enumerate(zip(self.flows, self.recording.changed, strict=True)):
            reads = flow.reads | self.recording.statements[at].mentions
            is_random = (flow.is_random and at not in self.draws) or bool(reads & random)
            if is_random and not changed:
                return True
            random = random | changed if is_random else random - changed
        return False

    def cut(self) -> None:
        for at in range(self.recording.end):
            self.waiting += [at] * (at in self.draws)
            completed = [v for v in self.known if v in self.saved and (v.drawn_at == at + 1).any()]
            if drawn := [v for v in completed if self._is_drawn(v, at, completed)]:
                self._close(at + 1, drawn)
        if self.waiting:
            end = self.recording.end
            latent = self._latent(self.waiting[-1], end)
            self._close(*((latent.position, [latent]) if latent else (end, [])))

    def _paths_of(self, variable: Variable, position: int) -> list[Path]:
        changed = sorted(self.recording.changed[position - 1] & self.live[position], key=repr)
        return [path for path in changed if variable.find(self.recording, path, position)]

    def _is_drawn(self, variable: Variable, at: int, completed: Sequence[Variable]) -> bool:
        """Whether statement `at` finishes a draw of it, and does not just derive it."""
        paths = self._paths_of(variable, at + 1)
        bound = [v for p in paths for v, _ in binding_of(self.recording, completed, p, at + 1)[0]]
        if variable in bound or not paths:  # or it is another saved variable on another scale
            if at in self.draws or any(variable in update.variables for update in self.updates):
                return True
            found = [self._origins(s, at, at) for p in paths for s in self.flows[at].sources[p]]
            if any(lasting is None for lasting in found):
                return True
            for position, path in sorted({one for many in found for one in many or ()}, key=repr):
                if latent := latent_variable(self.recording, path, position):
                    self._close(position, [latent])
        self.known.remove(variable)
        return False

    def _origins(self, path: Path, position: int, until: int) -> Origins:
        """The random values behind this one that are not yet variables, with the positions after
        their statements. None if one of them is of no use to any later update."""
        written = self._last_write(path, position)
        if written is None or self._is_known(path, position):
            return []
        if written in self.draws:
            found: Origins = None if written in self.waiting or not self.waiting else []
        else:
            behind = [self._origins(s, written, until) for s in self.flows[written].sources[path]]
            found = None if None in behind else [one for many in behind for one in many or ()]
        is_waiting = any(at <= written for at in self.waiting)
        if found is None and is_waiting and self._is_used_later(path, written, until):
            return [(written + 1, path)]
        return found

    def _is_used_later(self, path: Path, written: int, until: int) -> bool:
        """Whether the value is still needed when the next random statement is reached."""
        following = next((at for at in self.draws if at > until), self.recording.end)
        if self._last_write(path, following) != written:
            return False
        return path in self.live[following] or self._feeds_next_draw(path, until, following)

    def _feeds_next_draw(self, path: Path, start: int, following: int) -> bool:
        """Whether a statement between these positions reads it for the sake of a later update."""
        needed = set(self.live[following]) - {p for v in self.saved for p, _ in v.home.parts}
        for at in range(following - 1, start, -1):
            sources = self.flows[at].sources
            outputs = [p for p in needed & sources.keys() if not self._is_known(p, at + 1)]
            needed = (needed - sources.keys()).union(*(sources[p] for p in outputs))
        return path in needed

    def _last_write(self, path: Path, position: int) -> int | None:
        return next((at for at in range(position)[::-1] if path in self.flows[at].sources), None)

    def _is_known(self, path: Path, position: int) -> bool:
        return not binding_of(self.recording, self.known, path, position)[1].any()

    def _close(self, end: int, variables: list[Variable]) -> None:
        """Make an update that ends here, after any for the latent variables drawn before it."""
        earlier = [at for at in self.waiting if at < end]
        self.waiting = self.waiting[len(earlier) :]
        update = Update(earlier.pop() if earlier else end, end)
        for variable in variables:
            self._add(variable, update)
        if update.first_draw == end:  # it finishes what the last update drew
            self.updates[-1:] = [earlier_one.joined(update) for earlier_one in self.updates[-1:]]
            return
        while earlier:
            latent = self._latent(earlier[-1], update.first_draw)
            if latent and not self._serves(latent, earlier[-1], update, variables):
                later, self.waiting = self.waiting, earlier
                self._close(latent.position, [latent])
                self.waiting = later
                break
            update.first_draw = earlier.pop()
        self.updates.append(update)

    def _add(self, variable: Variable, update: Update) -> None:
        if variable not in self.saved:
            path, positions = variable.home.parts[0][0], range(self.recording.end + 1)
            owners = [
                v for v in self.known if any(v.find(self.recording, path, p) for p in positions)
            ]
            if owners := [v for v in owners if v in self.saved]:
                # This is a saved variable between two changes, which is no state of the chain.
                update.reaches = max(int(owner.drawn_at.max()) for owner in owners)
                return
            self.known.append(variable)
        update.variables.append(variable)

    def _latent(self, draw: int, limit: int) -> Variable | None:
        """The variable that the random statement `draw` leads to, before position `limit`."""
        recording, flows = self.recording, self.flows
        lasting = carried_over(recording, self.live[0])
        random: set[Path] = set()
        best: tuple[Variable, Path] | None = None
        for at in range(draw, limit):
            sources = flows[at].sources
            fresh = {p for p in sources if at == draw or sources[p] & random}
            random = (random - sources.keys()) | fresh
            found = [
                (variable, path)
                for path in sorted(fresh & self.live[at + 1], key=repr)
                if self._follows_state(path, at + 1)
                and (variable := latent_variable(recording, path, at + 1))
            ]
            if not found:
                continue
            variable, path = max(found, key=lambda item: (item[0].series.size, item[1] in lasting))
            if best is None:
                best = variable, path
            elif variable.series.size >= best[0].series.size and (
                best[1] not in self.live[at + 1] or best[1] == path
            ):
                # The first was a step on the way, if the second adds nothing of the state to it.
                is_plain = not any(self._is_known(source, at) for source in sources[path] - {path})
                is_alike = variable.series.size == best[0].series.size
                is_plain &= is_alike or _was_proposed(best[0].series, variable.series)
                best = (variable, path) if is_plain or path in lasting else best
        return best[0] if best else None

    def _follows_state(self, path: Path, position: int) -> bool:
        """Whether the value is more than noise, which has one distribution in every sweep."""
        if (written := self._last_write(path, position)) is None:
            return self.recording.bookkeeping.lag_of(path) != 0
        return any(
            self._is_known(source, written) or self._follows_state(source, written)
            for source in self.flows[written].sources[path]
        )

    def _serves(
        self, latent: Variable, draw: int, update: Update, variables: Sequence[Variable]
    ) -> bool:
        """Whether the value is a proposal or the like for this update, and no variable."""
        calls, path = self.recording.calls, latent.home.parts[0][0]
        if any(path == v.home.parts[0][0] and v not in self.saved for v in variables):
            return True  # the same latent variable, in two statements
        if any(_was_proposed(latent.series, variable.series) for variable in variables):
            return True
        if path in self.live[update.end]:
            return False
        is_steering = all(call.is_coin or call.method in CHOICES for call in calls[draw])
        if is_steering and latent.series.shape[1] == 1 and calls[draw]:
            return True
        own = [call for at in range(update.first_draw, update.end) for call in calls[at]]
        stays = any(
            (~is_discrete(v.series) & (v.series[1:] == v.series[:-1]).any(axis=0)).any()
            for v in variables
        )
        return stays and all(call.is_coin for call in own)

    def merged(self) -> list[Update]:
        updates: list[Update] = []
        for update in self.updates:
            if updates and self._belong_together(updates[-1], update):
                updates[-1] = updates[-1].joined(update)
            else:
                updates.append(update)
        return [update for update in updates if update.variables]

    def _belong_together(self, first: Update, second: Update) -> bool:
        if first.reaches > first.end or not first.variables:
            return True
        if not second.variables:
            return second.reaches <= second.end
        if set(first.variables) != set(second.variables):
            return False
        # Single elements with a line each, such as an intercept and a slope, are told apart.
        counts = [sum(np.sum(v.drawn_at == u.end) for v in u.variables) for u in (first, second)]
        lines = [self.recording.calls[u.first_draw][:1] for u in (first, second)]
        return max(counts) > 1 or lines[0] == lines[1]


def _was_proposed(earlier: Array, series: Array) -> bool:
    """Whether an element, whenever it moves, moves to an element of the earlier value."""
    moved = series[1:] != series[:-1]
    busiest = np.argsort(-moved.sum(axis=0), kind="stable")
    ends = [0, series.shape[1] - 1]
    for element in {*busiest[:COMPARED_ELEMENTS], *ends}:
        new, before = series[1:][moved[:, element], element], earlier[1:][moved[:, element]]
        for scale in SCALES if not is_discrete(new) else [SAME] * (len(new) > 2):
            if len(new) and is_near(before, scale.to_kept(new * 1.0)[:, None]).all(axis=0).any():
                return True
    return False
