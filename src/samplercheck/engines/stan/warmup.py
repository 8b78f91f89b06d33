"""A short warm-up of our own for Stan's NUTS, and chains that can be continued afterwards.

Only the starting points, the metric and the step size are chosen here. The kept draws come from
Stan's NUTS, with the metric and the step size fixed.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from samplercheck.defaults import cores
from samplercheck.draws import Array
from samplercheck.engines.protocol import Settings, integer_seed, stream
from samplercheck.engines.shared import metric, modes
from samplercheck.engines.stan.model import LOADING_THREAD
from samplercheck.processes import progress_messages
from samplercheck.result import Finding

# The search for modes. Optimisers start at random, within Stan's default radius or a wider one.
# Further pairs start at each far distance, in the parameters that have no bounds.
OPTIMISER_RUNS, OPTIMISER_STEPS = 16, 150
DEFAULT_RADIUS, WIDE_RADIUS = 2.0, 5.0
FAR_DISTANCES = (20, 100, 500)
# And at these in the others, whose scale is a log or a logit: further out, they would overflow.
FAR_BOUNDED_DISTANCES = (8, 16)

# Windows for estimating the metric, as (iterations, maximum tree depth). Shallow trees keep the
# first ones cheap while the metric is poor. The last of these is repeated until the chains settle.
WINDOWS = ((12, 4), (18, 5), (30, 6), (60, 7))
MOST_WINDOWS = 12
FINAL_WINDOW = (100, 9)
STEP_TUNING = 100  # iterations that tune the step size for the final metric

# Another window is worth its cost only if an iteration still takes FEW_GRADIENTS or more, and the
# last window cut that number to GRADIENT_REDUCTION of what it was, or less.
FEW_GRADIENTS = 24
GRADIENT_REDUCTION = 0.7
# A rise in the mean log density of more than this many sd is a trend, and not noise.
TREND_IN_SD = 2
TINY_STEP = 1e-10  # leaves a chain where it is, which reveals the start that Stan chose


@dataclass
class Chains:
    """The chains of one stanli model. They run in segments, each starting where the last ended."""

    model: Any
    names: tuple[str, ...]  # of the parameters
    settings: Settings
    points: Array | None = None  # the current unconstrained points, as (chain, coordinate)
    # One inverse metric for each chain. After warm-up it includes the chain's step size, since a
    # step of e with inverse metric M equals a step of 1 with e^2 M.
    metrics: list[Array] = field(default_factory=list)
    segments: int = 0
    warmup: int = 0
    notes: list[Finding] = field(default_factory=list)

    def warm_up(self) -> None:
        """Choose starting points, estimate each chain's metric, and tune its step size.

        Raises ValueError or RuntimeError if that fails for this model.
        """
        progress_messages.report_progress("warming up")
        self.points = self._starts()
        self.metrics = [
            metric.variances(x[None], self._log_density_and_gradient(x)[1][None])
            for x in self.points
        ]
        for count, depth in WINDOWS[:-1]:
            log_densities, gradients = self._window(count, depth)
        for _ in range(MOST_WINDOWS):
            before, gradients_before = log_densities, gradients
            log_densities, gradients = self._window(*WINDOWS[-1])
            rise = log_densities.mean(axis=1) - before.mean(axis=1)
            has_levelled_off = np.all(rise < TREND_IN_SD * _smallest_sd(log_densities))
            has_stopped_improving = gradients > GRADIENT_REDUCTION * gradients_before
            if has_levelled_off and (gradients < FEW_GRADIENTS or has_stopped_improving):
                break
        self._window(*FINAL_WINDOW)
        fit = self._run(warmup=STEP_TUNING, samples=1, delta=self.settings.target_accept)
        self.metrics = [m * step**2 for m, step in zip(self.metrics, fit.step_size, strict=True)]
        self.warmup += STEP_TUNING

    def sample(self, draws: int) -> Any:
        """Continue every chain for `draws` iterations, and return stanli's fit of that segment."""
        return self._run(warmup=0, samples=draws, adapt_engaged=False, step_size=1.0)

    def _starts(self) -> Array:
        """Stan's own random starts, except that if several modes are found, a chain starts in each.

        With more modes than chains, those with most mass are used.
        """
        fit = self._run(warmup=0, samples=1, adapt_engaged=False, step_size=TINY_STEP, max_depth=1)
        starts = self._unconstrained(fit, slice(None))[:, 0]
        if starts.shape[1] <= metric.MOST_DENSE:
            # A parameter with no bounds has the same value on both scales.
            is_unbounded = np.isin(
                starts[0], np.hstack([fit.draws(n).ravel() for n in fit.variables])
            )
            optima = self._optima(starts[0], is_unbounded)
            found_modes = modes.distinct_modes(optima, self._log_density_and_gradient)[
                : len(starts)
            ]
            if len(found_modes) > 1:
                rng = stream(self.settings.seed, "stan", "peaks")
                starts[: len(found_modes)] = [mode.draw(rng) for mode in found_modes]
        return starts

    def _optima(self, start: Array, is_unbounded: Array) -> Iterator[Array]:
        """The end points of optimisers from random starts, far either side of `start`, and zero."""
        for number in range(OPTIMISER_RUNS):
            seed = integer_seed(self.settings.seed, "stan", "scout", number)
            with suppress(RuntimeError):
                radius = DEFAULT_RADIUS if number % 2 else WIDE_RADIUS
                if _can_stanli_optimise():
                    yield self.model.optimize(
                        seed=seed, iter=OPTIMISER_STEPS, init_radius=radius
                    ).unconstrained
                else:
                    yield self._optimum_from(stream(seed).uniform(-radius, radius, len(start)))
        rng = stream(self.settings.seed, "stan", "far")
        reaches = [distance * is_unbounded for distance in FAR_DISTANCES]
        reaches += [distance * ~is_unbounded for distance in FAR_BOUNDED_DISTANCES]
        for reach in filter(np.any, reaches):
            offset = reach * rng.uniform(0.5, 1, len(start))
            offset *= rng.choice([-1, 1], len(start))
            for point in (start + offset, start - offset):
                with suppress(RuntimeError):
                    yield self._optimum_from(point)
        with suppress(RuntimeError):  # where a prior's spike would be
            yield self._optimum_from(np.zeros(len(start)))

    def _optimum_from(self, point: Array) -> Array:
        """Where L-BFGS ends, from an unconstrained point. Raises RuntimeError if it fails."""
        if _can_stanli_optimise():
            return np.asarray(self.model.optimize(init=point, iter=OPTIMISER_STEPS).unconstrained)
        from scipy.optimize import minimize  # slow to import, and seldom needed

        def loss(x: Array) -> tuple[float, Array]:
            log_density, gradient = self._log_density_and_gradient(x)
            return -log_density, -gradient

        options = {"maxiter": OPTIMISER_STEPS}
        with np.errstate(all="ignore"):
            found = minimize(loss, point, jac=True, method="L-BFGS-B", options=options)
        if not math.isfinite(found.fun):
            raise RuntimeError("the density is 0 where the optimiser ended")
        return np.asarray(found.x)

    def _window(self, count: int, depth: int) -> tuple[Array, float]:
        """Run `count` iterations, and estimate each chain's metric from all but the first fifth.

        Returns their log densities as (chain, draw), and the mean number of gradients in each.
        """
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
            self._restart_stuck_chains(chains, log_densities)
        return log_densities, float(fit["n_leapfrog__"].reshape(len(chains), -1)[:, kept].mean())

    def _restart_stuck_chains(self, chains: Array, log_densities: Array) -> None:
        """Move each chain that is in a mode of negligible mass to a draw of the best chain.

        A chain whose log density is still rising is left alone, since it may be on its way to
        another mode. `log_densities` is updated in place.
        """
        assert self.points is not None
        rng = stream(self.settings.seed, "stan", "mass", self.segments)
        stuck, best = modes.stranded(
            list(chains), log_densities, lambda x: self._log_density_and_gradient(x)[0], rng
        )
        early, late = np.array_split(log_densities, 2, axis=1)
        is_climbing = late.mean(axis=1) - early.mean(axis=1) > TREND_IN_SD * _smallest_sd(late)
        for chain in (chain for chain in stuck if not is_climbing[chain]):
            self.points[chain] = chains[best, rng.integers(chains.shape[1] // 2)]
            self.metrics[chain], log_densities[chain] = self.metrics[best], log_densities[best]
            self.notes.append(modes.restarted("stan", chain, stuck[chain]))

    def _run(self, **options: Any) -> Any:
        """Run one segment, with these options of stanli's, and record where the chains end.

        With under 150 iterations of warm-up, Stan tunes the step size and keeps the given metric.
        """
        is_dense = any(each.ndim == 2 for each in self.metrics)
        self.segments += 1
        fit = self.model.sample(
            chains=self.settings.chains,
            seed=integer_seed(self.settings.seed, "stan", self.segments),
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
        """The `kept` draws of a fit on the unconstrained scale, as (chain, draw, coordinate)."""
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
            raise ValueError("a draw equals one of its bounds, to machine precision")
        return np.reshape(points, (*size, -1))

    def _log_density_and_gradient(self, point: Array) -> tuple[float, Array]:
        with suppress(RuntimeError):
            log_density, gradient = self.model.log_prob_grad(point)
            if math.isfinite(log_density) and np.isfinite(gradient).all():
                return log_density, gradient
        return -math.inf, np.zeros(len(point))


def _can_stanli_optimise() -> bool:
    """stanli's optimiser crashes the process in any thread but the one that loaded stanli."""
    return threading.current_thread() is LOADING_THREAD


def _smallest_sd(log_densities: Array) -> Array:
    """The least sd of the log density in any chain. A trend would inflate the sd of its chain."""
    return np.asarray(log_densities.std(axis=1).min())
