"""The worked example of docs/method.md: the test of one mean, from that page's formulas alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats

Chains = NDArray[np.float64]  # (chain, draw)


def draws(seed: int = 1) -> tuple[Chains, Chains]:
    """The candidate is 0.2 too high, with autocorrelation 0.6. The baseline is independent."""
    rng = np.random.default_rng(seed)
    candidate = 0.2 + signal.lfilter([0.8], [1, -0.6], rng.normal(size=(4, 1100)))[:, 100:]
    return candidate, rng.normal(size=(4, 1000))


def one_side(f: Chains) -> dict[str, Any]:
    """For chains of short memory, whose batches need no second look."""
    size = f.size // 512
    batches = f[:, f.shape[1] % size :].reshape(len(f), -1, size).mean(axis=-1)
    x, (chains, m) = batches - batches.mean(), batches.shape
    gamma = np.array([np.sum(x[:, : m - t] * x[:, t:]) / x.size for t in range(m)])
    pairs = np.minimum.accumulate((gamma[:-1:2] + gamma[1::2]).clip(0))
    lags = 2 * np.count_nonzero(pairs) - 1
    share = (m + lags * (2 * m - lags - 1)) / (chains * m**2)
    long_run = max(2 * pairs.sum() - gamma[0], gamma[0] / 2) / (1 - share)
    return {
        "mean": f.mean(),
        "variance": f.var(),
        "gamma_0": gamma[0],
        "pairs": pairs[pairs > 0],
        "share": share,
        "time": size * long_run / f.var(),
        "df": max(1 / share - 1, x.size / 25),
    }


def worked(candidate: Chains, baseline: Chains, alpha: float = 0.001) -> dict[str, Any]:
    pooled = np.concatenate([candidate, baseline])
    low, high = np.quantile(pooled, [0.005, 0.995])
    centre, sd = pooled.clip(low, high).mean(), pooled.clip(low, high).std()
    a, b = (one_side((x.clip(low, high) - centre) / sd) for x in (candidate, baseline))

    # The pooled variance is 1, since that is how the draws were standardised.
    e_a = max(a["variance"], 1) * a["time"] / candidate.size
    e_b = max(b["variance"], 1) * b["time"] / baseline.size
    error = np.sqrt(e_a + e_b)
    df = (e_a + e_b) ** 2 / (e_a**2 / a["df"] + e_b**2 / b["df"])

    level = alpha * 38 / (38 + 11.5 + 10.5 + 10 + 3)  # one continuous quantity: five statistics
    c, p = stats.t.isf(level / 2, df), stats.norm.ppf(0.9)
    return {
        "cuts": np.array([low, high]),
        "centre": centre,
        "sd": sd,
        "candidate": a,
        "baseline": b,
        "error": error,
        "df": df,
        "t": (a["mean"] - b["mean"]) / error,
        "level": level,
        "critical": c,
        "resolution": error * (c + p * np.sqrt(1 + (c**2 + (c + p) ** 2) / df)),
    }


if __name__ == "__main__":
    for name, figure in worked(*draws()).items():
        print(name, figure)
