"""The three ways in which a PyMC model is sampled. Neither library can go on from where it
stopped, so a longer run starts again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from samplercheck.defaults import cores
from samplercheck.draws import Array
from samplercheck.engines.protocol import Settings, integer_seed, stream
from samplercheck.engines.pymc.graph import INTERPRETED, nutpie, pm, pytensor
from samplercheck.engines.pymc.marginalise import Summed
from samplercheck.engines.shared import modes
from samplercheck.result import Finding

MOST_RESTARTS = 3
LOOKED_AT = 300  # of a chain's last draws, to tell the mass of its mode


@dataclass(frozen=True)
class Trace:
    values: dict[str, Array]  # as (draw, ...), with the chains laid end to end
    divergences: int
    gradients: float = 0.0  # in one draw
    notes: tuple[Finding, ...] = ()


def by_nutpie(model: Any, compiled: Any, settings: Settings) -> Trace:
    """A chain that is stuck in a negligible mode makes way for one from another start."""
    chains, notes = _nutpie_chains(model, compiled, settings, 0), []
    for attempt in range(1, MOST_RESTARTS + 1) if settings.is_piloted else ():
        if not (lost := _stranded(model, chains, settings)):
            break
        fresh = _nutpie_chains(model, compiled, replace(settings, chains=len(lost)), attempt)
        for (number, share), chain in zip(lost.items(), fresh, strict=True):
            chains[number] = chain
            notes.append(modes.restarted("pymc", number, share))
    names = [rv.name for rv in model.unobserved_RVs]
    return Trace(
        {name: np.concatenate([values[name] for values, _ in chains]) for name in names},
        sum(int(statistics["diverging"].sum()) for _, statistics in chains),
        float(np.mean([statistics["n_steps"] for _, statistics in chains])),
        tuple(notes),
    )


def by_summing(summed: Summed, compiled: Any, settings: Settings) -> Trace:
    trace = by_nutpie(summed.marginal, compiled, settings)
    rng = stream(settings.seed, "pymc", "discrete")
    return replace(trace, values=summed.completed(trace.values, rng))


def by_compound_step(model: Any, settings: Settings) -> Trace:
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
    posterior, statistics = _whole(model, trace, settings), getattr(trace, "sample_stats", {})
    return Trace(
        {rv.name: np.concatenate(posterior[rv.name].to_numpy()) for rv in model.unobserved_RVs},
        int(statistics["diverging"].sum()) if "diverging" in statistics else 0,
    )


Chain = tuple[dict[str, Array], dict[str, Array]]  # its draws, and NUTS's statistics


def _nutpie_chains(model: Any, compiled: Any, settings: Settings, attempt: int) -> list[Chain]:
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
    posterior, statistics = _whole(model, trace, settings), trace["sample_stats"]
    kept = ["diverging", "n_steps", "logp", *["unconstrained_draw"] * settings.is_piloted]
    return [
        (
            {rv.name: posterior[rv.name].to_numpy()[chain] for rv in model.unobserved_RVs},
            {name: statistics[name].to_numpy()[chain] for name in kept},
        )
        for chain in range(settings.chains)
    ]


def _whole(model: Any, trace: Any, settings: Settings) -> Any:
    sizes = trace["posterior"].sizes
    last = trace["posterior"][model.free_RVs[0].name].to_numpy()[:, -1:]
    if (sizes["chain"], sizes["draw"]) != (settings.chains, settings.draws) or np.isnan(last).any():
        raise KeyboardInterrupt  # both samplers swallow Ctrl-C, and return what they have
    return trace["posterior"]


def _stranded(model: Any, chains: list[Chain], settings: Settings) -> dict[int, float]:
    points = [statistics["unconstrained_draw"][-LOOKED_AT:] for _, statistics in chains]
    log_densities = np.array([statistics["logp"][-LOOKED_AT:] for _, statistics in chains])
    density = _Lazily(partial(_flat_density, model, points[0][-1], log_densities[0, -1]))
    return modes.stranded(points, log_densities, density, stream(settings.seed, "pymc", "mass"))[0]


@dataclass
class _Lazily:
    """Most runs never need the density, and building it takes a second."""

    build: Callable[[], Callable[[Array], float]]
    built: Callable[[Array], float] | None = None

    def __call__(self, point: Array) -> float:
        self.built = self.built or self.build()
        return self.built(point)


def _flat_density(model: Any, point: Array, height: float) -> Callable[[Array], float]:
    """Of nutpie's flat vector. It vouches for no mass unless it gives that point that height."""
    with pytensor.config.change_flags(cxx="", mode=INTERPRETED):
        start, logp = model.initial_point(random_seed=0), model.compile_logp(mode=INTERPRETED)
    shapes = {value.name: start[value.name].shape for value in model.value_vars}
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1]

    def density(x: Array) -> float:
        parts = zip(shapes.items(), np.split(x, ends), strict=True)
        with np.errstate(all="ignore"):
            return float(logp({name: part.reshape(shape) for (name, shape), part in parts}))

    return density if np.isclose(density(point), height) else lambda _: -np.inf
