"""Refusing an expression that cannot be the log posterior of the saved variables.

Such an expression would contradict a sampler that is right. So it is tried at some of the first
run's draws, and at points around them, before any check relies on it.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array, variable_of
from samplercheck.errors import InputError, listed
from samplercheck.scripts.density.binding import Binding
from samplercheck.scripts.density.evaluate import ScriptDensity, open_density
from samplercheck.scripts.names import covered
from samplercheck.suite.case import Case
from samplercheck.suite.user_code.time_limit import timed

LINES = 100  # through as many draws, along which the density's shape is examined
PROBES = 6  # of those draws, at which one input at a time is changed
MOST_ELEMENTS = 100  # of a variable whose elements are each tried, at the price of PROBES calls
ROUNDING = 1e-9  # relative; a sum may be taken in another order in another run
NEAR = 3  # times the difference of two draws, which reaches past the bulk of the posterior
FAR = 1e4  # times the size of the draws, by which any proper density has fallen
FEWEST_SIGNS = 10  # lines or points that must show a wrong shape, so that a few cannot by chance


def examined_binding(case: Case) -> Binding:
    """The binding of the case's density, with `used` and `put_back` filled in.

    The case must have its `first_run`. Raises InputError, with the cure, if the expression fails,
    depends on the sampler's run, leaves out a saved variable, or does not fall away from the draws.
    """
    binding: Binding = case.first_run.density
    with open_density(case) as density, timed(), np.errstate(all="ignore"):
        probe = _Probe.of(case, density)
        probe.require_no_other_inputs()
        used = probe.used_variables()
        probe.require_falling()
        put_back = tuple(name for name in binding.overwritten if probe.changes(spoiled=[name]))
    with open_density(case, stream=1) as other, timed():
        if not _are_same(other.at(probe.points), probe.values):
            raise _refusal(
                case,
                "differs between two runs of the script, at the same values of "
                f"{listed(used)}. It reads something that the sampler changes, or data that are "
                "not the same in each run. Have it depend on the saved names and fixed data alone.",
            )
    return replace(binding, used=used, put_back=put_back)


def _refusal(case: Case, cause: str) -> InputError:
    return InputError(f"{case.first_run.source.name}: the log density `{case.log_density}` {cause}")


def _are_same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, ROUNDING, 0))


@dataclass(frozen=True)
class _Probe:
    case: Case
    density: ScriptDensity
    points: Array  # draws at which the density is finite, as (point, position)
    values: Array

    @classmethod
    def of(cls, case: Case, density: ScriptDensity) -> "_Probe":
        draws = density.binding.points
        points = draws[np.linspace(len(draws) // 2, len(draws) - 1, LINES).astype(int)]
        values = density.at(points)
        if not (is_finite := np.isfinite(values)).any():
            error = density.last_error.strip().rstrip(".")
            fate = f"fails at the draws: {error}" if error else f"is {values[-1]} at the draws"
            raise _refusal(
                case,
                f"{fate}. It must give one finite number, from {listed(density.binding.variables)} "
                "and what the script holds at its end.",
            )
        return cls(case, density, points[is_finite], values[is_finite])

    def changes(self, positions: Array | None = None, spoiled: Collection[str] = ()) -> bool:
        """Whether the value changes with NaN at these positions, or in these of its variables."""
        some = slice(None, None, 1 + len(self.points) // PROBES)
        points = self.points[some].copy()
        if positions is not None:
            points[:, positions.ravel()] = np.nan
        return not _are_same(self.density.at(points, list(spoiled)), self.values[some])

    def require_no_other_inputs(self) -> None:
        if self.changes():
            raise _refusal(self.case, "gives another value each time. It must not be random.")
        changing = self.density.binding.changing
        if self.changes(spoiled=changing):
            names = listed([k for k in changing if self.changes(spoiled=[k])] or changing)
            raise _refusal(
                self.case,
                f"reads the script's {names}, which changes during or after sampling, and is not "
                "one of the saved variables. Compute it from those within the density; or if it "
                "is a latent variable, save its draws too, or sum it out.",
            )

    def used_variables(self) -> tuple[str, ...]:
        """The saved variables on which the value depends. They must include all that count."""
        binding, case = self.density.binding, self.case
        used = tuple(name for name, at in binding.variables.items() if self.changes(at))
        wanted = [*map(variable_of, case.variables)] or case.first_run.names.parameters
        counted = covered(binding.variables, wanted) or list(binding.variables)
        if ignored := [name for name in counted if name not in used]:
            choice = f" To compare only the rest, use {setting('variables', used)}." * bool(used)
            raise _refusal(
                case,
                f"does not depend on {listed(ignored)}. It must be the joint density of what is "
                f"saved.{choice}",
            )
        if partial := [name for name in used if self._ignores_an_element(binding.variables[name])]:
            raise _refusal(
                case,
                f"depends on only some elements of {listed(partial)}. It must be the joint density "
                "of what is saved, so save only those.",
            )
        named = np.concatenate([[], *(at.ravel() for at in binding.arguments.values())])
        unnamed = [name for name in used if not np.isin(binding.variables[name], named).any()]
        if unnamed and len(named):
            raise _refusal(
                case,
                f"takes {listed(unnamed)} from the script's variables without naming it, as a full "
                "conditional would. It must be the joint density, so add the terms that it lacks, "
                f"such as the prior of {unnamed[0]}. If it lacks none, add `+ 0 * "
                f"{f'sum({unnamed[0]})' if binding.variables[unnamed[0]].ndim else unnamed[0]}`.",
            )
        return used

    def _ignores_an_element(self, positions: Array) -> bool:
        """An element that the others determine, as in a simplex, may rightly be left out."""
        if not 1 < positions.size <= MOST_ELEMENTS:
            return False
        draws = self.points[:, positions.ravel()]
        rank = np.linalg.matrix_rank(np.nan_to_num(draws - draws[0]), rtol=ROUNDING)
        is_free = rank == positions.size and bool(np.any(draws % 1))
        return is_free and not all(self.changes(at) for at in positions.ravel())

    def require_falling(self) -> None:
        """A log density is lower far from the draws, and its negative has them in a valley.

        A faulty sampler's draws may lie on a slope, but there one end of a line is still lower.
        Whole numbers take no part in those lines, since a step would leave their support. For
        them the only sign is a value of plus infinity outside it.
        """
        points, values = self.points, self.values
        is_continuous = np.any(points % 1, axis=0)
        steps = is_continuous * (np.roll(points, 1, 0) - np.roll(points, len(points) // 2, 0))
        ends = np.array([self.density.at(points + side * NEAR * steps) for side in (1, -1)])
        is_inside = np.isfinite(ends).all(axis=0)
        valleys = np.sum(is_inside & (ends > values).all(axis=0))
        peaks = np.sum(is_inside & (ends < values).all(axis=0))
        lengths = np.abs(steps).max(axis=1, keepdims=True)
        far = self.density.at(points + FAR * (1 + np.abs(points).max()) * steps / lengths)
        far = far[(far > -np.inf) & (lengths[:, 0] > 0)]
        is_seen_far = len(far) >= FEWEST_SIGNS
        outside = self.density.at(points[0] + FAR * np.outer([1, -1], ~is_continuous))
        if (
            valleys >= FEWEST_SIGNS * (1 + peaks)
            or (is_seen_far and far.min() > values.max())
            or np.all(outside == np.inf)
        ):
            raise _refusal(
                self.case,
                "rises away from the script's draws, where a log density would fall. If it is the "
                f"negative of one, use {setting('log_density', f'-({self.case.log_density})')}.",
            )
        if is_seen_far and 0 <= far.min() <= np.median(far) < values.min():
            raise _refusal(
                self.case,
                "is never negative, even far from the script's draws. If it is the density itself, "
                "give its logarithm.",
            )
