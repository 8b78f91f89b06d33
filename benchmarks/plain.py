"""The script that people write without samplercheck: sample with everything, and print summaries.

Usage: python benchmarks/plain.py PLAN, where PLAN is JSON that gives, for each case, its model
and each engine's draws per chain. It ends by printing each case's least bulk ESS in PyMC.
"""

import json
import runpy
import sys
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pymc as pm
import stanli
import xarray as xr

ROOT = Path(__file__).resolve().parents[1]
CHAINS, WARMUP = 4, 1000


def as_dataset(draws: dict[str, Any]) -> xr.Dataset:
    return xr.Dataset(
        {name: (("chain", "draw", f"{name}_dim")[: x.ndim], x) for name, x in draws.items()}
    )


def by_hand(model: str, data: dict[str, Any], draws: int) -> xr.Dataset:
    sampler = runpy.run_path(str(ROOT / f"reference/{model}.py"))
    data = data | sampler.get("prepare", lambda _: {})(data)
    chains = []
    for rng in np.random.default_rng(1).spawn(CHAINS):
        state, kept = sampler["init"](data, rng), []
        for _ in range(WARMUP + draws):
            for block in sampler["BLOCKS"]:
                state.update(block(state, data, rng))
            kept.append(state | sampler["generate"](state, data, rng))
        chains.append({name: [draw[name] for draw in kept[WARMUP:]] for name in kept[0]})
    return as_dataset({name: np.array([chain[name] for chain in chains]) for name in chains[0]})


def by_pymc(model: str, data: dict[str, Any], draws: int, target_accept: float) -> xr.Dataset:
    whole = runpy.run_path(str(ROOT / f"models/{model}.py"))["model"](data)
    predictive = whole["y_tilde"]
    whole.free_RVs.remove(predictive)  # as if it were added after sampling: NUTS is spared it
    with whole:
        fit = pm.sample(
            draws,
            tune=WARMUP,
            chains=CHAINS,
            cores=2,
            target_accept=target_accept,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
        whole.free_RVs.append(predictive)
        new = pm.sample_posterior_predictive(fit, var_names=["y_tilde"], progressbar=False)
    variables = {**fit.posterior.data_vars, **new.posterior_predictive.data_vars}
    return as_dataset({name: values.to_numpy() for name, values in variables.items()})


def by_stan(model: str, data: dict[str, Any], draws: int, target_accept: float) -> xr.Dataset:
    fit = stanli.Model(stan_file=str(ROOT / f"stan/{model}.stan"), data=data).sample(
        chains=CHAINS, seed=1, warmup=WARMUP, samples=draws, delta=target_accept, refresh=0
    )
    return as_dataset(
        {name: fit.draws(name).reshape(CHAINS, draws, *s) for name, s in fit.variables.items()}
    )


def main(plans: dict[str, dict[str, Any]]) -> None:
    least_ess = {}
    for case, plan in plans.items():
        plain = json.loads((ROOT / f"data/{case}.json").read_text())
        data = {key: np.array(v) if isinstance(v, list) else v for key, v in plain.items()}
        model = plan["model"]
        print(az.summary(by_hand(model, data, plan["reference"][0])))
        print(az.summary(by_stan(model, plain, *plan["stan"])))
        print(summary := az.summary(by_pymc(model, data, *plan["pymc"])))
        least_ess[case] = float(summary["ess_bulk"].min())
    print(json.dumps(least_ess))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
