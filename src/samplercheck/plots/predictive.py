"""Panels that show predictions beside the data.

They are made only if the model uses the conventional names y_tilde, mean_line and x_new.
"""

from typing import Any

import numpy as np

from samplercheck.draws import Array, Draws, variable_of
from samplercheck.plots.margins import Sides, densities, plot_range, rounded
from samplercheck.suite.case import Case

INTERVAL = (0.025, 0.975)
MOST_DRAWS = 8000
MOST_POINTS = 500


def _elements(variable: str, draws: Draws) -> Array:
    """A variable's thinned draws, as (element, draw)."""
    step = max(1, draws.total // MOST_DRAWS)
    return np.array(
        [v[::step] for name, v in draws.variables.items() if variable_of(name) == variable]
    )


def against_data(sides: Sides, case: Case) -> dict[str, Any] | None:
    """Histograms of y_tilde and of the observed data; None where `regression` applies instead."""
    predicted = {engine: _elements("y_tilde", draws) for engine, draws in sides.items()}
    samples = {engine: x[np.isfinite(x)].astype(float) for engine, x in predicted.items() if x.size}
    # In a regression, predictions at a few new points need not be distributed like the data.
    if not samples or case.observed not in case.data or regression(sides, case):
        return None
    observed = np.ravel(case.data[case.observed]).astype(float)
    low, high = plot_range(samples | {"": observed})
    return densities(samples | {"": observed}) | {
        "observed": rounded(observed[:MOST_POINTS], high - low),
        "name": case.observed,
        "points": max(len(x) for x in predicted.values()),
    }


def regression(sides: Sides, case: Case) -> dict[str, Any] | None:
    """The data, with the mean line's 95% band and the predictive intervals at x_new.

    Each draw of mean_line is interpolated linearly between the points x_new before it is
    summarised. None unless the case has these variables and a single predictor.
    """
    if not {case.predictor, case.observed, "x_new"} <= case.data.keys():
        return None
    x, x_new = np.array(case.data[case.predictor]), np.array(case.data["x_new"])
    if x.ndim == 2:  # a design matrix will do if just one of its columns varies
        (varying,) = np.nonzero(np.ptp(x, axis=0))
        if len(varying) != 1:
            return None
        x, x_new = x[:, varying[0]], x_new[:, varying[0]]
    order, grid = np.argsort(x_new), np.linspace(x_new.min(), x_new.max(), 25)
    weights = np.array([np.interp(grid, x_new[order], row[order]) for row in np.eye(len(x_new))]).T
    bands, intervals = {}, {}
    for engine, draws in sides.items():
        if len(line := _elements("mean_line", draws)) == len(x_new):
            line = weights @ line
            bands[engine] = rounded([line.mean(axis=-1), *np.quantile(line, INTERVAL, axis=-1)])
        if len(y_tilde := _elements("y_tilde", draws)) == len(x_new):
            intervals[engine] = rounded(np.quantile(y_tilde, INTERVAL, axis=-1))
    if not bands:
        return None
    return {
        "names": [case.predictor, case.observed],
        "x": rounded(x[:MOST_POINTS]),
        "y": rounded(case.data[case.observed][:MOST_POINTS]),
        "grid": rounded(grid),
        "bands": bands,
        "x_new": x_new.tolist(),
        "intervals": intervals,
    }
