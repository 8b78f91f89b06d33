"""Writes the simulated data of the wider cases, from the values under `truth` in cases.toml."""

import json
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

Data = dict[str, Any]


def mixture(truth: Data, rng: Generator) -> Data:
    k = (rng.random(120) > truth["theta"]).astype(int)
    y = rng.normal(np.take(truth["mu"], k), np.take(truth["sigma"], k))
    return {"N": len(y), "y": y, "s0": 2, "a": 5}


def linear(truth: Data, rng: Generator) -> Data:
    x = rng.normal(100, 15, 25).round()
    y = rng.normal(truth["beta"][0] + truth["beta"][1] * x, truth["sigma"]).round()
    new = {"N_new": 3, "x_new": [70, 100, 130]}
    return {"N": len(y), "kid_score": y, "mom_iq": x, "sigma_scale": 2.5, **new}


def hmm(truth: Data, rng: Generator) -> Data:
    path = [0]
    for _ in range(59):
        path.append(rng.choice(2, p=truth[f"theta{path[-1] + 1}"]))
    return {"N": len(path), "y": rng.normal(np.take(truth["mu"], path), 1), "m0": [3, 10]}


def probit(truth: Data, rng: Generator) -> Data:
    X = np.column_stack([np.ones(60), rng.normal(size=(60, 2)).round(2)])
    y = (rng.normal(X @ truth["beta"], 1) > 0).astype(int)
    new = {"N_new": 3, "x_new": [[1, -1, 0], [1, 0, 0], [1, 1, 1]]}
    return {"N": len(y), "P": 3, "X": X, "y": y, "s0": 2, **new}


def change_point(truth: Data, rng: Generator) -> Data:
    y = rng.poisson(np.where(np.arange(1, 51) <= truth["k"], *truth["rate"]))
    return {"N": len(y), "y": y, "a": 2, "b": 1}


def robust_t(truth: Data, rng: Generator) -> Data:
    X = np.column_stack([np.ones(40), rng.uniform(-2, 2, 40).round(2)])
    y = X @ truth["beta"] + np.sqrt(truth["sigma2"]) * rng.standard_t(4, 40)
    new = {"N_new": 3, "x_new": [[1, -2], [1, 0], [1, 2]]}
    return {"N": len(y), "P": 2, "X": X, "y": y, "nu": 4, "s0": 10, "a": 2, "b": 2, **new}


def lasso(truth: Data, rng: Generator) -> Data:
    X = rng.normal(size=(52, 20)).round(2)
    y = rng.normal(X[:50] @ truth["beta"], np.sqrt(truth["sigma2"]))
    new = {"N_new": 2, "x_new": X[50:]}
    return {"N": len(y), "P": 20, "X": X[:50], "y": y, "lambda": 2, "a": 2, "b": 2, **new}


def main() -> None:
    folder = Path(__file__).parent
    cases = tomllib.loads((folder.parent / "cases.toml").read_text())
    for simulate in (mixture, linear, hmm, probit, change_point, robust_t, lasso):
        data = simulate(cases[simulate.__name__]["truth"], np.random.default_rng(0))
        lines = [f'  "{key}": {json.dumps(np.round(v, 3).tolist())}' for key, v in data.items()]
        (folder / f"{simulate.__name__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
