"""Pygmalion's two baselines, got by hand: the least that a check without samplercheck repeats."""

import json
from pathlib import Path

import arviz
import pymc
import stanli

ROOT = Path(__file__).resolve().parents[1]
DRAWS = 5000


def main() -> None:
    data = json.loads((ROOT / "data/pygmalion.json").read_text("utf-8"))
    with pymc.Model():
        mu = pymc.Normal("mu", data["m0"], data["v0"] ** 0.5)
        tau = pymc.Gamma("tau", data["a"], data["b"])
        pymc.Normal("y", mu, tau=tau, observed=data["y"])
        trace = pymc.sample(DRAWS, chains=4, progressbar=False)
        pymc.sample_posterior_predictive(trace, progressbar=False)
    program = stanli.Model(stan_file=str(ROOT / "stan/normal_precision.stan"), data=data)
    print(arviz.summary(trace), program.sample(samples=DRAWS, refresh=0).summary(), sep="\n")


if __name__ == "__main__":
    main()
