"""Stan's NUTS after a short warm-up of our own, in stretches that carry on from each other.

Only the starting points, the metric and the step size are chosen here. The draws are Stan's, with
all three fixed.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from samplercheck.defaults import cores
from samplercheck.draws import Array
from samplercheck.engines.protocol import Settings, integer_seed, stream
from samplercheck.engines.shared import metric, modes
from samplercheck.processes import progress_messages
from samplercheck.result import Finding

SCOUTS, SCOUT_STEPS = 16, 150  # optimisers from random starts, which look for other modes
FAR = (20, 100, 500)  # and how far out further pairs start, along the parameters with no bounds
# Iterations, and the deepest tree. Shallow trees keep the first stretches cheap while the metric
# is poor. The last is repeated for as long as the chains are still finding their way.
WINDOWS = ((12, 4), (18, 5), (30, 6), (60, 7))
MOST_WINDOWS = 12
LAST_WINDOW, STEP_TUNING = 100, 100
SHALLOW = 24  # gradients in an iteration: with more, a better metric is worth another try


@dataclass
class Chains:
    model: Any
    names: tuple[str, ...]  # of the parameters
    settings: Settings
    points: Array | None = None  # where each chain stands, on the unconstrained scale
    # Each includes its chain's step size, since a step of e with metric M is one of 1 with e^2 M.
    metrics: list[Array] = field(default_factory=list)
    stretches: int = 0
    warmup: int = 0
    notes: list[Finding] = field(default_factory=list)

    def warm_up(self) -> None:
        """Raises ValueError or RuntimeError if the model does not lend itself to this."""
        progress_messages.report_progress("warming up")
        self.points = self._starts()
        self.metrics = [
            metric.variances(x[None], self._log_density_and_gradient(x)[1][None])
            for x in self.points
        ]
        for count, depth in WINDOWS[:-1]:
            log_densities, effort = self._window(count, depth)
        for _ in range(MOST_WINDOWS):
            before, dearer = log_densities, effort
            log_densities, effort = self._window(*WINDOWS[-1])
            is_level = np.all(
                log_densities.mean(axis=1) - before.mean(axis=1) < 2 * _noise(log_densities)
            )
            if is_level and (effort < SHALLOW or effort > 0.7 * dearer):
                break
        self._window(LAST_WINDOW, 9)
        fit = self._run(warmup=STEP_TUNING, samples=1, delta=self.settings.target_accept)
        self.metrics = [m * step**2 for m, step in zip(self.metrics, fit.step_size, strict=True)]
        self.warmup += STEP_TUNING

    def sample(self, draws: int) -> Any:
        return self._run(warmup=0, samples=draws, adapt_engaged=False, step_size=1.0)

    def _starts(self) -> Array:
        """Stan's own, which are dispersed; but one in each mode, if scouts find several."""
        fit = self._run(warmup=0, samples=1, adapt_engaged=False, step_size=1e-10, max_depth=1)
        starts = self._unconstrained(fit, slice(None))[:, 0]
        if starts.shape[1] <= metric.MOST_DENSE:
            is_free = np.isin(starts[0], np.hstack([fit.draws(n).ravel() for n in fit.variables]))
            optima = self._optima(starts[0], is_free)
            peaks = modes.peaks_among(optima, self._log_density_and_gradient)[: len(starts)]
            if len(peaks) > 1:
                rng = stream(self.settings.seed, "stan", "peaks")
                starts[: len(peaks)] = [peak.draw(rng) for peak in peaks]
        return starts

    def _optima(self, start: Array, is_free: Array) -> Iterator[Array]:
        for number in range(SCOUTS):
            seed = integer_seed(self.settings.seed, "stan", "scout", number)
            with suppress(RuntimeError):
                radius = 2.0 if number % 2 else 5.0
                yield self.model.optimize(
                    seed=seed, iter=SCOUT_STEPS, init_radius=radius
                ).unconstrained
        rng = stream(self.settings.seed, "stan", "far")
        for distance in FAR if is_free.any() else ():
            leap = distance * is_free * rng.uniform(0.5, 1, len(start))
            leap *= rng.choice([-1, 1], len(start))
            for point in (start + leap, start - leap):
                with suppress(RuntimeError):
                    yield self.model.optimize(init=point, iter=SCOUT_STEPS).unconstrained

    def _window(self, count: int, depth: int) -> tuple[Array, float]:
        """Learn each chain's metric anew. Gives the log densities, and the gradients in a draw."""
        fit = self._run(warmup=count - 1, samples=1, save_warmup=True, max_depth=depth)
        self.warmup += count
        kept = slice(count // 5, None)
        chains = self._unconstrained(fit, kept)
        log_densities = fit["lp__"].reshape(len(chains), -1)[:, kept].copy()
        estimate = metric.covariance if count > WINDOWS[0][0] else metric.variances
        self.metrics = [
            estimate(c, np.array([self._log_density_and_gradient(x)[1] for x in c])) for c in chains
        ]
        if count >= WINDOWS[-1][0]:
            self._rescue(chains, log_densities)
        return log_densities, float(fit["n_leapfrog__"].reshape(len(chains), -1)[:, kept].mean())

    def _rescue(self, chains: Array, log_densities: Array) -> None:
        """A chain that is still climbing is left to climb, for it may be bound for another mode."""
        assert self.points is not None
        rng = stream(self.settings.seed, "stan", "mass", self.stretches)
        lost, best = modes.stranded(
            list(chains), log_densities, lambda x: self._log_density_and_gradient(x)[0], rng
        )
        early, late = np.array_split(log_densities, 2, axis=1)
        is_climbing = late.mean(axis=1) - early.mean(axis=1) > 2 * _noise(late)
        for chain in (chain for chain in lost if not is_climbing[chain]):
            self.points[chain] = chains[best, rng.integers(chains.shape[1] // 2)]
            self.metrics[chain], log_densities[chain] = self.metrics[best], log_densities[best]
            self.notes.append(modes.restarted("stan", chain, lost[chain]))

    def _run(self, **options: Any) -> Any:
        """With under 150 iterations of warm-up, Stan tunes the step size and keeps the metric."""
        is_dense = any(each.ndim == 2 for each in self.metrics)
        self.stretches += 1
        fit = self.model.sample(
            chains=self.settings.chains,
            seed=integer_seed(self.settings.seed, "stan", self.stretches),
            inits=self.points,
            metric="dense_e" if is_dense else "diag_e",
            inv_metric=[metric.as_matrix(m) if is_dense else m for m in self.metrics] or None,
            parallel_chains=min(self.settings.chains, cores()),
            refresh=0,
            **options,
        )
        self.points = self._unconstrained(fit, slice(-1, None))[:, 0]
        return fit

    def _unconstrained(self, fit: Any, kept: slice) -> Array:
        """As (chain, draw, coordinate)."""
        shapes = {name: fit.variables[name] for name in self.names if name in fit.variables}
        empty: dict[str, Any] = {name: [] for name in self.names}
        values = {
            name: fit.draws(name).reshape(fit.n_chains, fit.n_draws, *shape)[:, kept]
            for name, shape in shapes.items()
        }
        size = next(iter(values.values())).shape[:2]
        points = [
            self.model.unconstrain(empty | {name: x[at].tolist() for name, x in values.items()})
            for at in np.ndindex(size)
        ]
        if not np.isfinite(points).all():
            raise ValueError("a draw lies on a bound, as far as its digits tell")
        return np.reshape(points, (*size, -1))

    def _log_density_and_gradient(self, point: Array) -> tuple[float, Array]:
        with suppress(RuntimeError):
            height, gradient = self.model.log_prob_grad(point)
            if math.isfinite(height) and np.isfinite(gradient).all():
                return height, gradient
        return -math.inf, np.zeros(len(point))


def _noise(log_densities: Array) -> Array:
    """The sd of the log density in the calmest chain, for a climbing one's is no yardstick."""
    return np.asarray(log_densities.std(axis=1).min())
