"""Why two updates of a valid sampler might not be conditionals of one density.

An update may have *integrated out* something that it ignores, if that is drawn afresh before the
other update of the pair reads it. And an update may read a working parameter whose own draw ignores
it, as in parameter expansion. Where either could explain an open path, the pair is not blamed.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np
from numpy.random import Generator

from samplercheck.errors import listed
from samplercheck.exactness.blame.collapsing import Records
from samplercheck.exactness.contradictions import paths
from samplercheck.exactness.contradictions.ignored_parts import (
    NEGLIGIBLE,
    PROBES,
    ignored_directions,
    ignored_elements,
    matters,
)
from samplercheck.exactness.contradictions.neighbours import Neighbours
from samplercheck.exactness.contradictions.paths import UNREAD, Path
from samplercheck.exactness.contradictions.steps import Step
from samplercheck.exactness.contradictions.sweep import Sweep
from samplercheck.exactness.reasons import NotCheckable, OutOfBudget
from samplercheck.exactness.replay.kernel import with_values
from samplercheck.exactness.replay.tape import typical

SHORTER = 0.3  # of a path's side, so that the ratios of densities have light tails
MOST_REDRAWS, LOOK_EVERY = 96, 12  # of a variable, to see whether a contradiction averages out
# After a collapse, the correlation is within the first of these by three standard errors. One
# beyond the second ends the search early.
NO_CORRELATION, CLEAR_CORRELATION = 0.35, 0.9
LEAST_SHARE = 0.1  # of a dependence: a slip in a prior's term may be smaller, and uncorrelated too

Update = Step | str  # a step, or the name of a random block that could not be divided into steps


@dataclass
class Collapses:
    sweep: Sweep
    records: Records
    rng: Generator
    _reads: dict[tuple[Update, Update], bool] = field(default_factory=dict)

    @property
    def _order(self) -> list[Update]:
        return [one for name in self.sweep.variables for one in self.sweep.steps.get(name, [name])]

    def doubt_of_a_move(self, step: Step, triangle: Path) -> str:
        """The same as `doubt`, for an open triangle.

        A move may hold a function of another variable fixed, such as theta / tau, and leave that
        variable to be drawn afresh. Its residual then depends on that variable, whereas that of a
        wrong Hastings term is the same whatever the other variables are.
        """
        inputs = self.sweep.inputs([step.block.name])
        redrawn = [u for u in self._order if self._may_redraw(u) and inputs & self._keys(u)]
        if not redrawn:
            return ""
        residuals = []
        for state in self.sweep.pilot.states:
            with suppress(NotCheckable):
                residuals.append(paths.residual_at(triangle, state))
        if len(residuals) > PROBES and np.ptp(residuals) < NEGLIGIBLE * triangle.residual:
            return ""
        return (
            f"it may be a move in other terms, which leaves {self._label(redrawn[0])} to be redrawn"
        )

    def doubt(self, first: Step, second: Step, found: list[Path]) -> str:
        """Why these open squares need not be a fault, in words; empty if no reason is found."""
        order = self._order
        for path, (step, other) in product(found, ((first, second), (second, first))):
            at = order.index(step)
            onward = order[at + 1 :] + order[:at]
            for third in filter(self._may_redraw, onward[: onward.index(other)]):
                if why := self._by_third(step, other, third, path):
                    return why
            is_recorded = order.index(other) < at and all(map(self.records, self._keys(other)))
            if self._may_redraw(other) and self._ignores_part(step, other, path, is_recorded):
                return self._collapse(step, f"part of {other.label}")
            if path is found[0] and not is_recorded and self._averages_out(step, other, path):
                return self._collapse(step, f"all but some function of {other.label}")
        return ""

    def _averages_out(self, step: Step, other: Step, path: Path) -> bool:
        """Whether the contradiction is large, and is as it would be if `step` were given only some
        function T of the other's variable b, such as its absolute value or its length.

        Let a move of `step` change the density of the other's draw by a factor w(b), and imply the
        ratio u(b). After such a collapse, u is proportional to the mean of w given T. So w / u is
        uncorrelated with u, which it seldom is after a slip.
        """
        if other.is_move or other.is_discrete:
            return False
        near, goal, old = path.near, path.goals[step], step.block.point(path.near.start)
        goal = goal if step.is_discrete else old + SHORTER * (goal - old)
        states = near.before(other, {step: goal}), near.before(other, {})
        kernel, slots = other.block.kernel.at(states[1]), other.stage.slots
        z, logs = other.block.reach(states[1], kernel.old).z, []
        self.sweep.refill()
        for count in range(1, MOST_REDRAWS + 1):
            b = kernel.run(with_values(z, slots, typical(self.rng, len(slots)))).x
            try:
                after, before = (other.log_flow(state, b, other.own) for state in states)
                logs.append((after - before, near.log_ratio(step, goal, {other: b})))
            except OutOfBudget:
                break
            except NotCheckable:
                continue
            if count % LOOK_EVERY == 0 and not _looks_collapsed(logs, CLEAR_CORRELATION):
                return False
        self.sweep.refill()
        return _looks_collapsed(logs, NO_CORRELATION)

    def _by_third(self, step: Step, other: Step, third: Update, path: Path) -> str:
        """`third` is drawn afresh after `step`, and before `other`."""
        readers = [one for one in (step, other) if self.reads(one, third)]
        if len(readers) == 1 and not self.reads(third, readers[0]):
            return f"{self._label(third)} may be a working parameter of {self._mention(readers[0])}"
        if other not in readers or not self.reads(third, step):
            return ""
        if step not in readers:
            return self._collapse(step, self._label(third))
        if self.reads(third, other) and self._ignores_part(step, third, path, is_recorded=False):
            return self._collapse(step, f"part of {self._label(third)}")
        return ""

    def _collapse(self, step: Step, what: str) -> str:
        return f"{self._mention(step)} may integrate out {what}"

    def _mention(self, step: Step) -> str:
        return self.sweep.pilot.sampler.mention(step.block.name)

    def _keys(self, update: Update) -> frozenset[str]:
        if isinstance(update, str):
            return self.sweep.variables[update]
        return update.block.kernel.target.keys_at(update.own)

    def _label(self, update: Update) -> str:
        return update.label if isinstance(update, Step) else listed(sorted(self._keys(update)))

    def _may_redraw(self, update: Update) -> bool:
        """A block of unknown form may redraw some elements of a vector, though it reads others."""
        if isinstance(update, Step):
            return not update.is_move or update.is_discrete
        pilot, keys = self.sweep.pilot, self._keys(update)
        is_scalar = all(np.size(pilot.states[-1][key]) == 1 for key in keys)
        return not (is_scalar and keys <= pilot.reads(pilot.blocks[update]))

    def reads(self, reader: Update, other: Update) -> bool:
        """Whether the density from which `reader` draws depends on the variable of `other`."""
        if (reader, other) not in self._reads:
            self._reads[reader, other] = self._is_read(reader, other)
        return self._reads[reader, other]

    def _is_read(self, reader: Update, other: Update) -> bool:
        sweep = self.sweep
        name = reader if isinstance(reader, str) else reader.block.name
        if not sweep.inputs([name]) & self._keys(other):
            return False
        if isinstance(reader, str) or isinstance(other, str):
            direct = sweep.pilot.reads(sweep.pilot.blocks[name])
            return bool(self._keys(other) & (direct | sweep.inputs(sweep.writers(direct))))

        def interaction(near: Neighbours, width: float) -> Path:
            goals = {
                one: one.nearby(near.before(one, {}), width, self.rng) for one in (reader, other)
            }
            moved, still = (
                near.log_ratio(reader, goals[reader], g) for g in ({other: goals[other]}, {})
            )
            return Path(near, goals, (moved, still), abs(moved - still) > UNREAD)

        found = paths.paths_at(sweep, [reader, other], interaction)
        return any(path.is_open for path in islice(found, PROBES))

    def _ignores_part(self, step: Step, other: Update, path: Path, is_recorded: bool) -> bool:
        """Whether `step` ignores some elements or a fixed direction of the other's variable, along
        which the other's own draw depends on it.

        The search for a direction can be too long. That leaves a doubt unless the variable is
        recorded before it is redrawn, which a collapse would make wrong.
        """
        if isinstance(other, str):
            return True
        if len(other.own) == 1:
            return False
        near = Neighbours(self.sweep, [step, other], path.near.start)
        if matters(near, step, other, ignored_elements(near, step, other, self.rng), path):
            return True
        try:
            return not other.is_discrete and matters(
                near, step, other, ignored_directions(near, step, other, self.rng), path
            )
        except OutOfBudget:
            self.sweep.refill()
            return not is_recorded


def _looks_collapsed(logs: list[tuple[float, float]], most_correlation: float) -> bool:
    """`logs` are the pairs log w, log u of `Collapses._averages_out`."""
    if len(logs) < LOOK_EVERY // 2:
        return False
    log_w, log_u = np.transpose(logs)
    gap = log_w - log_u
    correlation = np.corrcoef(np.exp(gap - gap.max()), log_u)[0, 1]
    return bool(gap.std() > LEAST_SHARE * log_w.std() and abs(correlation) < most_correlation)
