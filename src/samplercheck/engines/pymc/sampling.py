"""The three ways in which a PyMC model is sampled. Neither nutpie nor PyMC can continue a finished
chain, so a longer run starts again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from samplercheck.defaults import cores
from samplercheck.draws import Array
from samplercheck.engines.protocol import Settings, integer_seed, stream
from samplercheck.engines.pymc.graph import INTERPRETED, nutpie, pm, pytensor
from samplercheck.engines.pymc.marginalise import Marginalised
from samplercheck.engines.shared import modes
from samplercheck.result import Finding

# Rounds of restarting stuck chains. Each costs a whole run of those chains, and a chain that is
# still stuck afterwards is left for the convergence checks to report.
MOST_RESTARTS = 3
# The last draws of a chain, from which the mass of its mode is estimated. Fewer would give noisy
# variances, and more might reach back to before the chain entered the mode.
MODE_DRAWS = 300


@dataclass(frozen=True)
class Trace:
    """The draws of the sampled variables, before any predictive variable is added."""

    values: dict[str, Array]  # each (chains * draws, ...), with the chains laid end to end
    divergences: int
    gradients: float = 0.0  # the mean number of evaluations for one draw; 0 if not counted
    notes: tuple[Finding, ...] = ()


def sample_with_nutpie(model: Any, compiled: Any, settings: Settings) -> Trace:
    """Sample a model whose parameters are all continuous, by NUTS.

    If `settings.is_piloted`, a chain that is stuck in a mode of negligible mass is replaced by a
    new chain from another start, and a note says so.
    """
    chains, notes = _nutpie_chains(model, compiled, settings, 0), []
    for attempt in range(1, MOST_RESTARTS + 1) if settings.is_piloted else ():
        if not (stuck := _stuck_chains(model, chains, settings)):
            break
        fresh = _nutpie_chains(model, compiled, replace(settings, chains=len(stuck)), attempt)
        for (number, share), chain in zip(stuck.items(), fresh, strict=True):
            chains[number] = chain
            notes.append(modes.restarted("pymc", number, share))
    names = [rv.name for rv in model.unobserved_RVs]
    return Trace(
        {name: np.concatenate([values[name] for values, _ in chains]) for name in names},
        sum(int(statistics["diverging"].sum()) for _, statistics in chains),
        float(np.mean([statistics["n_steps"] for _, statistics in chains])),
        tuple(notes),
    )


def sample_marginalised(summed: Marginalised, compiled: Any, settings: Settings) -> Trace:
    """Sample the continuous parameters by NUTS, and then draw the discrete ones given those."""
    trace = sample_with_nutpie(summed.marginal, compiled, settings)
    rng = stream(settings.seed, "pymc", "discrete")
    return replace(trace, values=summed.recover_variables(trace.values, rng))


def sample_with_compound_step(model: Any, settings: Settings) -> Trace:
    """Sample with `pymc.sample`, which chooses a step method for each variable."""
    compound = partial(
        pm.sample,
        draws=settings.draws,
        tune=settings.warmup,
        chains=settings.chains,
        cores=1,
        model=model,
        random_seed=integer_seed(settings.seed, "pymc"),
        progressbar=False,
        compute_convergence_checks=False,
    )
    try:
        trace = compound(nuts={"target_accept": settings.target_accept})
    except ValueError as error:
        if "'nuts'" not in str(error):
            raise
        trace = compound()  # PyMC has found no variable for NUTS
    posterior, statistics = (
        _complete_posterior(model, trace, settings),
        getattr(trace, "sample_stats", {}),
    )
    return Trace(
        {rv.name: np.concatenate(posterior[rv.name].to_numpy()) for rv in model.unobserved_RVs},
        int(statistics["diverging"].sum()) if "diverging" in statistics else 0,
    )


Chain = tuple[dict[str, Array], dict[str, Array]]  # one chain's draws, and NUTS's statistics


def _nutpie_chains(model: Any, compiled: Any, settings: Settings, attempt: int) -> list[Chain]:
    """Run the chains. `attempt` is 0 at first, and then gives each restart a seed of its own."""
    trace = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.warmup,
        chains=settings.chains,
        cores=min(settings.chains, cores()) if settings.is_piloted else 1,
        seed=integer_seed(settings.seed, "pymc", *[attempt] * bool(attempt)),
        target_accept=settings.target_accept,
        progress_bar=False,
        save_warmup=False,
        store_unconstrained=settings.is_piloted,
    )
    posterior, statistics = _complete_posterior(model, trace, settings), trace["sample_stats"]
    kept = ["diverging", "n_steps", "logp", *["unconstrained_draw"] * settings.is_piloted]
    return [
        (
            {rv.name: posterior[rv.name].to_numpy()[chain] for rv in model.unobserved_RVs},
            {name: statistics[name].to_numpy()[chain] for name in kept},
        )
        for chain in range(settings.chains)
    ]


def _complete_posterior(model: Any, trace: Any, settings: Settings) -> Any:
    """The trace's posterior group. Raises KeyboardInterrupt if sampling was cut short."""
    sizes = trace["posterior"].sizes
    last = trace["posterior"][model.free_RVs[0].name].to_numpy()[:, -1:]
    if (sizes["chain"], sizes["draw"]) != (settings.chains, settings.draws) or np.isnan(last).any():
        raise KeyboardInterrupt  # both samplers swallow Ctrl-C, and return what they have
    return trace["posterior"]


def _stuck_chains(model: Any, chains: list[Chain], settings: Settings) -> dict[int, float]:
    """The chains stuck in negligible modes, by index, with a bound on each log share of mass."""
    points = [statistics["unconstrained_draw"][-MODE_DRAWS:] for _, statistics in chains]
    log_densities = np.array([statistics["logp"][-MODE_DRAWS:] for _, statistics in chains])
    density = _LazyDensity(
        partial(_unconstrained_density, model, points[0][-1], log_densities[0, -1])
    )
    return modes.stranded(points, log_densities, density, stream(settings.seed, "pymc", "mass"))[0]


@dataclass
class _LazyDensity:
    """A log density that is built at its first call: that is slow, and most runs never need it."""

    build: Callable[[], Callable[[Array], float]]
    built: Callable[[Array], float] | None = None

    def __call__(self, point: Array) -> float:
        self.built = self.built or self.build()
        return self.built(point)


def _unconstrained_density(
    model: Any, point: Array, nutpie_logp: float
) -> Callable[[Array], float]:
    """The log density as a function of nutpie's vector of unconstrained parameters.

    The vector's layout is assumed, so it is checked against nutpie's own log density at one
    point. If the two differ, the function returned is minus infinity everywhere, with the effect
    that no chain is restarted.
    """
    with pytensor.config.change_flags(cxx="", mode=INTERPRETED):
        start, logp = model.initial_point(random_seed=0), model.compile_logp(mode=INTERPRETED)
    shapes = {value.name: start[value.name].shape for value in model.value_vars}
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1]

    def density(x: Array) -> float:
        parts = zip(shapes.items(), np.split(x, ends), strict=True)
        with np.errstate(all="ignore"):
            return float(logp({name: part.reshape(shape) for (name, shape), part in parts}))

    return density if np.isclose(density(point), nutpie_logp) else lambda _: -np.inf
