"""Correct samplers in the styles that the bundled cases lack."""

import numpy as np

from samplercheck.suite.config import bundled_root, find_suite
from validation.zoo.specimen import Twin

GIBBS = Twin("Gibbs", "pygmalion")
DOZEN = Twin(
    "Gibbs, a dozen observations",
    "pygmalion",
    data={"N": 12, "y": [20, 10, 19, 15, 9, 18, 12, 23, 7, 16, 14, 17], "a": 2},
)
RANDOM_WALK = Twin("random-walk Metropolis", "known_sd")
HASTINGS = Twin("Metropolis-Hastings", "regression_mh")

LOG_SCALE = Twin(
    "Metropolis on a log scale",
    "pygmalion",
    """
from samplercheck.steps import metropolis

def step_tau(state, data, rng):
    def target(u):
        return log_density({"mu": state["mu"], "tau": np.exp(u)}, data) + u
    u = np.log(state["tau"])
    moved = metropolis(u, rng.normal(u, 1.3), target, rng)
    return {} if moved == u else {"tau": np.exp(moved)}

BLOCKS = (update_mu, step_tau)
""",
)

BOUNDED = Twin(
    "Metropolis near a bound",
    "pygmalion",
    """
from samplercheck.steps import metropolis

def step_tau(state, data, rng):
    proposal = rng.normal(state["tau"], 0.03)
    if proposal <= 0: return {}
    target = lambda tau: log_density({"mu": state["mu"], "tau": tau}, data)
    return {"tau": metropolis(state["tau"], proposal, target, rng)}

BLOCKS = (update_mu, step_tau)
""",
)

CACHING = Twin(
    "Metropolis with a cached density",
    "pygmalion",
    """
def restore(values, data, rng):
    return {"mu": values["mu"], "tau": values["tau"], "_log_p": log_density(values, data)}

def init(data, rng):
    return restore({"mu": rng.normal(0, 10), "tau": rng.uniform(0.01, 1)}, data, rng)

def step_mu(state, data, rng):
    mu = rng.normal(state["mu"], 6)
    log_p = log_density({"mu": mu, "tau": state["tau"]}, data)
    return {"mu": mu, "_log_p": log_p} if np.log(rng.random()) < log_p - state["_log_p"] else {}

def draw_tau(state, data, rng):
    new = update_tau(state, data, rng)
    return new | {"_log_p": log_density(state | new, data)}

BLOCKS = (step_mu, draw_tau)
""",
)

ONE_SWEEP = Twin(
    "Gibbs in one function",
    "pygmalion",
    """
def sweep(state, data, rng):
    new = update_mu(state, data, rng)
    return new | update_tau(state | new, data, rng)

BLOCKS = (sweep,)
""",
)

REJECTING = Twin(
    "Metropolis written out",
    "known_sd",
    """
def step_mu(state, data, rng):
    while True:
        proposal = {"mu": rng.normal(state["mu"], STEP_SD)}
        if np.log(rng.random()) < log_density(proposal, data) - log_density(state, data):
            return proposal
        return {}  # rejected

BLOCKS = (step_mu,)
""",
)

ADAPTIVE = Twin(
    "adaptive Metropolis",
    "known_sd",
    """
def init(data, rng):
    return {"mu": rng.normal(0, data["s0"]), "_step": 1.0, "_sweeps": 0}

def step_mu(state, data, rng):
    proposal = rng.normal(state["mu"], state["_step"])
    mu = metropolis(state["mu"], proposal, lambda x: log_density({"mu": x}, data), rng)
    gain = 1 / np.sqrt(1 + state["_sweeps"]) if state["_sweeps"] < 500 else 0
    step = state["_step"] * np.exp(2 * gain * ((mu == proposal) - 0.44))
    return {"mu": mu, "_step": step, "_sweeps": state["_sweeps"] + 1}

BLOCKS = (step_mu,)
""",
)

WINDOWED = Twin(
    "Metropolis tuned on recent draws",
    "pygmalion",
    """
from samplercheck.steps import metropolis

def init(data, rng):
    tau = rng.uniform(0.01, 0.1)
    return {"mu": rng.normal(0, 10), "tau": tau, "_recent": (), "_total": 0, "_sweeps": 0}

def step_tau(state, data, rng):
    recent, total = state["_recent"], state["_total"]
    step = total / 500
    if state["_sweeps"] < 500:
        recent = (*recent[-4:], state["tau"])
        step = 0.001 + 2.4 * np.std(recent)
        total += step
    target = lambda tau: log_density(state | {"tau": tau}, data) if tau > 0 else -np.inf
    tau = metropolis(state["tau"], rng.normal(state["tau"], step), target, rng)
    return {"tau": tau, "_recent": recent, "_total": total, "_sweeps": state["_sweeps"] + 1}

BLOCKS = (update_mu, step_tau)
""",
)

CACHING_CONDITIONAL = Twin(
    "Metropolis with a cached conditional",
    "normal_precision",
    """
def conditional(mu, tau, data):
    return -mu**2 / (2 * data["v0"]) - tau * (data["ss"] + data["N"] * (data["ybar"] - mu) ** 2) / 2

def restore(values, data, rng):
    mu, tau = values["mu"], values["tau"]
    return {"mu": mu, "tau": tau, "_log_p": conditional(mu, tau, data)}

def init(data, rng):
    return restore({"mu": rng.normal(0, 10), "tau": rng.uniform(0.01, 1)}, data, rng)

def step_mu(state, data, rng):
    mu = rng.normal(state["mu"], 0.8)
    log_p = conditional(mu, state["tau"], data)
    return {"mu": mu, "_log_p": log_p} if np.log(rng.random()) < log_p - state["_log_p"] else {}

def draw_tau(state, data, rng):
    new = update_tau(state, data, rng)
    return new | {"_log_p": conditional(state["mu"], new["tau"], data)}

BLOCKS = (step_mu, draw_tau)
""",
)

MANY_OBSERVATIONS = Twin(
    "Metropolis, 1,200 observations",
    "known_sd",
    """
def step_mu(state, data, rng):
    proposal = {"mu": rng.normal(state["mu"], 0.04)}
    old, new = log_density(state, data), log_density(proposal, data)
    return proposal if np.log(rng.random()) < new - old else {}

def log_density(state, data):
    z = (data["y"] - state["mu"]) / data["sigma"]
    constant = data["N"] * np.log(data["sigma"] * np.sqrt(2 * np.pi))
    return -((state["mu"] / data["s0"]) ** 2 + z @ z) / 2 - constant

BLOCKS = (step_mu,)
""",
    {"N": 1200, "y": np.random.default_rng(0).normal(2, 0.5, 1200).round(3).tolist(), "s0": 1},
)

BLACK_BOX = Twin(
    "Gibbs as a black box",
    "pygmalion",
    """
def sample(data, rng, draws):
    state, kept = init(data, rng), []
    for _ in range(draws):
        for update in (update_mu, update_tau, generate):
            state.update(update(state, data, rng))
        kept.append(state.copy())
    return {name: np.array([draw[name] for draw in kept]) for name in state}

del BLOCKS
""",
)

SLICE = Twin(
    "slice sampling",
    "known_sd",
    """
def slice_mu(state, data, rng):
    mu, level = state["mu"], log_density(state, data) - rng.standard_exponential()
    left = mu - 2 * rng.random()
    right = left + 2
    while True:
        point = rng.uniform(left, right)
        if log_density({"mu": point}, data) > level:
            return {"mu": point}
        left, right = (point, right) if point < mu else (left, point)

BLOCKS = (slice_mu,)
""",
)


# The bundled cases whose samplers are Python modules, as a twin's must be.
BUNDLED = [
    name for name, table in find_suite(bundled_root()).tables.items() if "script" not in table
]


def bundled(case: str) -> Twin:
    return Twin(case, case)
