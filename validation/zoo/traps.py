"""Valid samplers that an exact check could take for faulty ones, and other ways of drawing.

Most are for a normal sample with unknown mean and precision, and work at any scale and size.
"""
# ruff: noqa: E501

from dataclasses import dataclass

import numpy as np

from validation.zoo.specimen import Fault, Twin

MOST_KEPT = 10_000

PRELUDE = """
from scipy import special, stats
from samplercheck.steps import metropolis, slice_step, truncated_normal

def start(data, rng):
    sd = np.sqrt(data["ss"] / data["N"])
    return {"mu": data["ybar"] + rng.normal() * sd / np.sqrt(data["N"]), "tau": 1 / sd**2}

def mu_given(tau, data):
    v = 1 / (1 / data["v0"] + data["N"] * tau)
    return v * (data["m0"] / data["v0"] + tau * data["N"] * data["ybar"]), np.sqrt(v)

def tau_given(mu, data):
    squares = data["ss"] + data["N"] * (data["ybar"] - mu) ** 2
    return data["a"] + data["N"] / 2, data["b"] + squares / 2

def log_p(mu, tau, data):
    return density({"mu": mu, "tau": tau}, data) if tau > 0 else -np.inf

def widths(data):
    return np.sqrt(data["ss"]) / data["N"], np.sqrt(2 * data["N"]) / data["ss"]

init, density = start, log_density
del log_density, generate
"""


@dataclass(frozen=True)
class Trap:
    """`exact` are the blocks that should be shown exact, and `slip` an edit that should then be
    blamed on the first of them."""

    code: str
    exact: tuple[str, ...] = ()
    slip: tuple[str, str] | None = None
    stan: str = ""  # if the model is another
    is_raw: bool = False  # it sums over all the data; the others get the sums, and the first few

    def twin(self, name: str, scale: float = 1.0, count: int = 30) -> Twin:
        y = scale * np.random.default_rng(count).normal(5, 2, count)
        kept = y if self.is_raw else y[:MOST_KEPT]
        data = {
            "N": count,
            "M": len(kept),
            "y": kept.tolist(),
            "ybar": y.mean(),
            "ss": count * y.var(),
        }
        data |= {"m0": scale, "v0": 16 * scale**2, "a": 2, "b": scale**2}
        prelude = PRELUDE if self.is_raw else f"{PRELUDE}del prepare\n"
        return Twin(name, "normal_precision", prelude + self.code, data, self.stan)

    def fault(self, name: str, scale: float = 1.0, count: int = 30) -> Fault:
        assert self.slip
        return Fault(self.twin(name, scale, count), *self.slip, "", self.exact[0])


def _program(parameters: str, model: str) -> str:
    data = "int N; int M; vector[M] y; real ybar; real ss; real m0; real v0; real a; real b;"
    return f"data {{{data}}} transformed data {{real s = sqrt(b);}} parameters {{{parameters}}} model {{{model}}}"


_NORMAL = _program(
    "real mu; real<lower=0> tau;",
    "mu ~ normal(m0, sqrt(v0)); tau ~ gamma(a, b);"
    "target += 0.5 * N * log(tau) - tau * (ss + N * square(ybar - mu)) / 2;",
)
# Group means about a common mean, each with one observation.
_GROUPS = """
def observed(data):
    return data["y"][:{0}], data["b"]

def init(data, rng):
    return {{"mu": data["ybar"], "theta": observed(data)[0] + 0.0}}

def draw_theta(state, data, rng):
    y, v = observed(data)
    return {{"theta": rng.normal((y + state["mu"]) / 2, np.sqrt(v / 2))}}

def draw_mu(state, data, rng):
    w = 1 / (1 / data["v0"] + len(state["theta"]) / data["b"])
    return {{"mu": rng.normal(w * (data["m0"] / data["v0"] + state["theta"].sum() / data["b"]), np.sqrt(w))}}
"""


def _groups(most: int, code: str, *exact: str, slip: tuple[str, str] | None = None) -> Trap:
    model = (
        f"mu ~ normal(m0, sqrt(v0)); theta ~ normal(mu, s); y[1:min(N, {most})] ~ normal(theta, s);"
    )
    return Trap(
        _GROUPS.format(most) + code,
        exact,
        slip,
        _program(f"real mu; vector[min(N, {most})] theta;", model),
    )


def _normal(code: str, *exact: str, slip: tuple[str, str] | None = None) -> Trap:
    return Trap(code, exact, slip, _NORMAL)


# For theta in _GROUPS. The force is not quite the gradient, which is valid, and bends the path.
_LEAPFROG = """
def leapfrog(state, data, start, mass, size={size}, leaps={leaps}):
    y, v = observed(data)
    centre, sd = (y + state["mu"]) / 2, np.sqrt(v / 2)
    slope = lambda u: -u - 0.3 * np.tanh(u.sum())
    old = (state["theta"] - centre) / sd
    u, p = old, start + size / 2 * slope(old)
    for leap in range(1, leaps + 1):
        u = u + size * p / mass
        p = p + (size / 2 if leap == leaps else size) * slope(u)
    return centre + sd * u, p, np.sum(old**2 - u**2 + (start**2 - p**2) / mass) / 2
"""
_HMC = """
def hmc(state, data, rng):
    mass = 1.0
    theta, _, gain = leapfrog(state, data, np.sqrt(mass) * rng.normal(size=len(state["theta"])), mass)
    return {"theta": theta} if np.log(rng.random()) < gain else {}
BLOCKS = (hmc, draw_mu)
"""
_SIMPLEX = _program("simplex[3] w;", "w ~ dirichlet([a, 3, 0.1 * N]');")

TRAPS = {
    "sums over the raw data": Trap(
        """
def draw_tau(state, data, rng):
    r = data["y"] - state["mu"]
    return {"tau": rng.chisquare(2 * data["a"] + len(r)) / (2 * data["b"] + r @ r)}
BLOCKS = (update_mu, draw_tau)
""",
        ("draw_tau", "update_mu"),
        ("+ len(r))", "+ len(r) - 1)"),
        is_raw=True,
    ),
    "several conditionals in one function": _normal(
        """
def sweep(state, data, rng):
    state["mu"] = rng.normal(*mu_given(state["tau"], data))
    shape, rate = tau_given(state["mu"], data)
    state["tau"] = rng.gamma(shape, scale=1 / rate)
    return state
BLOCKS = (sweep,)
""",
        "sweep",
        slip=("rng.gamma(shape, scale", "rng.gamma(shape + 0.5, scale"),
    ),
    "Gibbs and Metropolis in one function": _normal(
        """
def sweep(state, data, rng):
    mu = rng.normal(*mu_given(state["tau"], data))
    new = state["tau"] * rng.lognormal(0, 2 / np.sqrt(data["N"]))
    ratio = log_p(mu, new, data) - log_p(mu, state["tau"], data) + np.log(new / state["tau"])
    return {"mu": mu, "tau": new if ratio > 0 or rng.uniform() < np.exp(ratio) else state["tau"]}
BLOCKS = (sweep,)
""",
        "sweep",
        slip=(' + np.log(new / state["tau"])', ""),
    ),
    "scipy.stats and inverse CDFs": _normal(
        """
def draw_mu(state, data, rng):
    return {"mu": stats.norm.ppf(rng.uniform(), *mu_given(state["tau"], data))}
def draw_tau(state, data, rng):
    shape, rate = tau_given(state["mu"], data)
    return {"tau": 1 / stats.invgamma.rvs(shape, scale=rate, random_state=rng)}
BLOCKS = (draw_mu, draw_tau)
""",
        "draw_tau",
        "draw_mu",
        slip=("rvs(shape,", "rvs(shape + 1,"),
    ),
    "another parameter, which generate converts": _normal(
        """
def init(data, rng):
    return {"mu": data["ybar"], "variance": data["ss"] / data["N"]}
def draw_mu(state, data, rng):
    return update_mu({"tau": 1 / state["variance"]}, data, rng)
def draw_variance(state, data, rng):
    shape, rate = tau_given(state["mu"], data)
    return {"variance": rate / rng.standard_gamma(shape)}
def generate(state, data, rng):
    return {"tau": 1 / state["variance"]}
BLOCKS = (draw_mu, draw_variance)
""",
        "draw_variance",
        "draw_mu",
        slip=("standard_gamma(shape)", "standard_gamma(shape - 1)"),
    ),
    "a collapsed Gibbs block": _groups(
        8,
        """
def collapsed(state, data, rng):
    y, v = observed(data)
    w = 1 / (1 / data["v0"] + len(y) / (2 * v))
    return {"mu": rng.normal(w * (data["m0"] / data["v0"] + y.sum() / (2 * v)), np.sqrt(w))}
BLOCKS = (collapsed, draw_theta)
""",
        "collapsed",
        "draw_theta",
        slip=("len(y) / (2 * v)", "len(y) / v"),
    ),
    "a collapsed Metropolis block": _groups(
        8,
        """
def collapsed(state, data, rng):
    y, v = observed(data)
    f = lambda mu: -((mu - data["m0"]) ** 2) / (2 * data["v0"]) - np.sum((y - mu) ** 2) / (4 * v)
    return {"mu": metropolis(state["mu"], state["mu"] + np.sqrt(v) * rng.uniform(-1, 1), f, rng)}
BLOCKS = (collapsed, draw_theta)
""",
        "collapsed",
        "draw_theta",
        slip=("/ (4 * v)", "/ (2 * v)"),
    ),
    "a draw in non-centred terms": _groups(
        8,
        """
def keep_offsets(state, data, rng):
    return {"_offsets": state["theta"] - state["mu"]}
def given_offsets(state, data, rng):
    y, v = observed(data)
    w = 1 / (1 / data["v0"] + len(y) / v)
    return {"mu": rng.normal(w * (data["m0"] / data["v0"] + np.sum(y - state["_offsets"]) / v), np.sqrt(w))}
BLOCKS = (keep_offsets, given_offsets, draw_theta)
""",
    ),
    "interweaving": _groups(
        8,
        """
def shift_all(state, data, rng):
    (y, v), offsets = observed(data), state["theta"] - state["mu"]
    w = 1 / (1 / data["v0"] + len(y) / v)
    mu = rng.normal(w * (data["m0"] / data["v0"] + np.sum(y - offsets) / v), np.sqrt(w))
    return {"mu": mu, "theta": mu + offsets}
BLOCKS = (draw_theta, draw_mu, shift_all)
""",
        "draw_mu",
    ),
    "interweaving on a scale": Trap(
        """
def init(data, rng):
    return {"tau": np.sqrt(data["b"]), "theta": data["y"][:3] + 0.0}
def draw_theta(state, data, rng):
    v = 1 / (1 / data["b"] + 1 / state["tau"] ** 2)
    return {"theta": rng.normal(v * data["y"][:3] / data["b"], np.sqrt(v))}
def redraw_scale(state, data, rng):
    eta = state["theta"] / state["tau"]
    v = 1 / (1 / data["v0"] + eta @ eta / data["b"])
    tau = truncated_normal(v * eta @ data["y"][:3] / data["b"], np.sqrt(v), rng, lower=0)
    return {"tau": tau, "theta": tau * eta}
def stretch(state, data, rng):
    f = lambda c: -((c * state["tau"]) ** 2) / (2 * data["v0"]) - np.sum((data["y"][:3] - c * state["theta"]) ** 2) / (2 * data["b"]) + np.log(c)
    c = metropolis(1.0, rng.lognormal(0, 0.1), f, rng)
    return {"tau": c * state["tau"], "theta": c * state["theta"]}
BLOCKS = (draw_theta, redraw_scale, stretch)
""",
        ("draw_theta",),
        stan=_program(
            "real<lower=0> tau; vector[3] theta;",
            "tau ~ normal(0, sqrt(v0)); theta ~ normal(0, tau); y[1:3] ~ normal(theta, s);",
        ),
    ),
    "10,000 independent latents": _groups(
        10_000, "BLOCKS = (draw_theta, draw_mu)", "draw_theta", "draw_mu",
        slip=('(y + state["mu"]) / 2', '(np.append(y[:-1], y[0]) + state["mu"]) / 2'),
    ),
    "Metropolis element by element": _groups(
        5,
        """
def step_theta(state, data, rng):
    (y, v), theta = observed(data), state["theta"].copy()
    for j in range(len(y)):
        f = lambda t: -((t - y[j]) ** 2 + (t - state["mu"]) ** 2) / (2 * v)
        new = theta[j] + np.sqrt(v) * rng.standard_t(5)
        if f(new) >= f(theta[j]) or np.log(rng.random()) < f(new) - f(theta[j]):
            theta[j] = new
    return {"theta": theta}
BLOCKS = (step_theta, draw_mu)
""",
        "step_theta",
        slip=("(t - y[j])", "(t - y[min(j, 3)])"),
    ),
    "Metropolis on a whole vector at once": _groups(
        200,
        """
def step_theta(state, data, rng):
    (y, v), old = observed(data), state["theta"]
    f = lambda t: -((t - y) ** 2 + (t - state["mu"]) ** 2) / (2 * v)
    new = rng.normal(old, np.sqrt(v))
    return {"theta": np.where(np.log(rng.random(len(y))) < f(new) - f(old), new, old)}
BLOCKS = (step_theta, draw_mu)
""",
        "step_theta",
        slip=("f(new) - f(old), new", "(f(new) - f(old)) / 2, new"),
    ),
    "a Langevin proposal": _groups(
        4,
        """
def step_theta(state, data, rng):
    (y, v), old = observed(data), state["theta"]
    f = lambda t: -np.sum((t - y) ** 2 + (t - state["mu"]) ** 2) / (2 * v)
    drift = lambda t: t - 0.3 * (2 * t - y - state["mu"])
    q = lambda to, at: -np.sum((to - drift(at)) ** 2) / (1.2 * v)
    new = rng.multivariate_normal(drift(old), 0.6 * v * np.eye(len(y)))
    return {"theta": metropolis(old, new, f, rng, q(old, new) - q(new, old))}
BLOCKS = (step_theta, draw_mu)
""",
        "step_theta",
        slip=(", q(old, new) - q(new, old))", ")"),
    ),
    "a slice step from samplercheck.steps": _normal(
        """
def slice_tau(state, data, rng):
    f = lambda u: log_p(state["mu"], np.exp(u), data) + u
    return {"tau": np.exp(slice_step(np.log(state["tau"]), f, rng))}
BLOCKS = (update_mu, slice_tau)
""",
        "slice_tau",
        slip=("data) + u", "data)"),
    ),
    "a slice step written out": _normal("""
def slice_mu(state, data, rng):
    mu, width = state["mu"], 8 * widths(data)[0]
    level = log_p(mu, state["tau"], data) + np.log(rng.random())
    left = mu - width * rng.random()
    right = left + width
    while log_p(point := rng.uniform(left, right), state["tau"], data) < level:
        left, right = (point, right) if point < mu else (left, point)
    return {"mu": point}
BLOCKS = (slice_mu, update_tau)
"""),
    "a rejection sampler": _normal("""
def draw_mu(state, data, rng):
    while rng.random() > np.exp(-((abs(z := rng.laplace()) - 1) ** 2) / 2):
        pass
    mean, sd = mu_given(state["tau"], data)
    return {"mu": mean + sd * z}
BLOCKS = (draw_mu, update_tau)
"""),
    "a proposal redrawn until in bounds, and corrected for": _normal("""
def step_tau(state, data, rng):
    old, width = state["tau"], widths(data)[1]
    while (new := rng.normal(old, width)) <= 0:
        pass
    hastings = special.log_ndtr(old / width) - special.log_ndtr(new / width)
    return {"tau": metropolis(old, new, lambda t: log_p(state["mu"], t, data), rng, hastings)}
BLOCKS = (update_mu, step_tau)
"""),
    "HMC": _normal("""
def hmc(state, data, rng):
    shape, rate = tau_given(state["mu"], data)
    u, p, step = np.log(state["tau"]), rng.normal(), 0.6 / np.sqrt(shape)
    energy = lambda u, p: rate * np.exp(u) - shape * u + p**2 / 2
    before = energy(u, p)
    for _ in range(5):
        u += step * p / 2
        p -= step * (rate * np.exp(u) - shape)
        u += step * p / 2
    return {"tau": np.exp(u)} if np.log(rng.random()) < before - energy(u, p) else {}
BLOCKS = (update_mu, hmc)
"""),
    "HMC with tiny steps": _groups(
        3,
        _LEAPFROG.format(size=0.001, leaps=5) + _HMC,
        "hmc",
        slip=("size / 2 if leap == leaps else size", "size"),
    ),
    "HMC with a mass matrix": _groups(
        3,
        _LEAPFROG.format(size=0.001, leaps=5)
        + _HMC.replace("mass = 1.0", "mass = np.array([1.0, 1.1, 0.8])"),
        "hmc",
        slip=("np.sqrt(mass) *", "mass *"),
    ),
    "HMC on a long trajectory": _groups(
        2,
        _LEAPFROG.format(size=0.2, leaps=12) + _HMC,
    ),
    "HMC whose momentum persists": _groups(
        2,
        _LEAPFROG.format(size=0.05, leaps=3)
        + """
first = init
def init(data, rng):
    return first(data, rng) | {"_p": rng.normal(size=2)}
def hmc(state, data, rng):
    p = 0.9 * state["_p"] + np.sqrt(0.19) * rng.normal(size=2)
    theta, end, gain = leapfrog(state, data, p, 1.0)
    return {"theta": theta, "_p": end} if np.log(rng.random()) < gain else {"_p": -p}
BLOCKS = (hmc, draw_mu)
""",
    ),
    "a joint proposal, reflected in one coordinate": Trap(
        """
def init(data, rng):
    return {"m": np.sqrt(data["b"]) * np.array([0.5, 0.0])}
def step_m(state, data, rng):
    s, root = np.sqrt(data["b"]), np.array([[1, 0.5], [0.8, -1]])
    q = lambda to, at: np.logaddexp(*(-np.sum(np.linalg.solve(root, to * [side, 1] - at) ** 2) / (2 * s**2) for side in (1, -1)))
    old, new = state["m"], state["m"] + s * root @ rng.normal(size=2)
    new[0] = abs(new[0])
    return {"m": metropolis(old, new, lambda m: -m @ m / (2 * s**2), rng, q(old, new) - q(new, old))}
BLOCKS = (step_m,)
""",
        stan=_program("vector<lower=[0, negative_infinity()]'>[2] m;", "m ~ normal(0, s);"),
    ),
    "a reflected proposal": _normal("""
def step_tau(state, data, rng):
    old, width = state["tau"], 3 * widths(data)[1]
    q = lambda to, at: np.logaddexp(*(-((side * to - 1.02 * at) ** 2) / (2 * width**2) for side in (1, -1)))
    new = abs(rng.normal(1.02 * old, width))
    f = lambda t: log_p(state["mu"], t, data)
    return {"tau": metropolis(old, new, f, rng, q(old, new) - q(new, old))}
BLOCKS = (update_mu, step_tau)
"""),
    "a wrapped proposal": _normal("""
def step_mu(state, data, rng):
    span = 24 * widths(data)[0]
    low = data["ybar"] - span / 2
    new = low + (state["mu"] - low + span * (1 + 0.4 * rng.normal())) % span
    return {"mu": metropolis(state["mu"], new, lambda m: log_p(m, state["tau"], data), rng)}
BLOCKS = (step_mu, update_tau)
"""),
    "a mixture of proposals": _normal("""
def step_mu(state, data, rng):
    mean, sd = data["ybar"], widths(data)[0]
    new = rng.normal(mean, sd if rng.random() < 0.97 else 3 * sd)
    q = lambda m: np.log(0.97 * np.exp(-(((m - mean) / sd) ** 2) / 2) + 0.01 * np.exp(-(((m - mean) / sd) ** 2) / 18))
    return {"mu": metropolis(state["mu"], new, lambda m: log_p(m, state["tau"], data) - q(m), rng)}
BLOCKS = (step_mu, update_tau)
"""),
    "over-relaxation": _normal(
        """
def relax(state, data, rng):
    mean, sd = mu_given(state["tau"], data)
    return {"mu": mean - 0.8 * (state["mu"] - mean) + 0.6 * sd * rng.normal()}
BLOCKS = (relax, update_tau)
""",
        "relax",
    ),
    "a lifted walk": _normal("""
def init(data, rng):
    return start(data, rng) | {"_way": 1}
def lifted(state, data, rng):
    new = state["mu"] + state["_way"] * widths(data)[0] * rng.normal(0.7, 0.6)
    gain = log_p(new, state["tau"], data) - log_p(state["mu"], state["tau"], data)
    return {"mu": new} if np.log(rng.random()) < gain else {"_way": -state["_way"]}
BLOCKS = (lifted, update_tau)
"""),
    "a proposal in one block, accepted in the next": _normal("""
def propose(state, data, rng):
    return {"_old": state["mu"], "mu": rng.normal(data["ybar"], 2 * widths(data)[0])}
def accept(state, data, rng):
    f = lambda m: log_p(m, state["tau"], data) + ((m - data["ybar"]) / widths(data)[0]) ** 2 / 8
    return {"mu": metropolis(state["_old"], state["mu"], f, rng)}
BLOCKS = (propose, accept, update_tau)
"""),
    "a latent that the density lacks": Trap(
        """
def init(data, rng):
    return {"mu": data["ybar"], "w": np.ones(len(data["y"][:50]))}
def draw_w(state, data, rng):
    return {"w": rng.gamma(2.5, 2 / (4 + (data["y"][:50] - state["mu"]) ** 2 / data["b"]))}
def draw_mu(state, data, rng):
    v = data["b"] / state["w"].sum()
    return {"mu": rng.normal(v * state["w"] @ data["y"][:50] / data["b"], np.sqrt(v))}
BLOCKS = (draw_w, draw_mu)
""",
        ("draw_mu", "draw_w"),
        stan=_program("real mu;", "y[1:min(N, 50)] ~ student_t(4, mu, s);"),
    ),
    "a latent that is only noise": _normal("""
def draw_noise(state, data, rng):
    return {"_noise": rng.normal()}
def draw_mu(state, data, rng):
    mean, sd = mu_given(state["tau"], data)
    return {"mu": mean + sd * (0.6 * state["_noise"] + 0.8 * rng.normal())}
BLOCKS = (draw_noise, draw_mu, update_tau)
"""),
    "a cached density, and a step size that adapts": _normal(
        """
def init(data, rng):
    state = start(data, rng)
    return state | {"_lp": density(state, data), "_step": 1.0, "_n": 0, "_accepted": 0}
def step_both(state, data, rng):
    mu, tau = np.array([state["mu"], state["tau"]]) + state["_step"] * np.array(widths(data)) * rng.normal(size=2)
    lp, n = log_p(mu, tau, data), state["_n"] + 1
    moved = np.log(rng.random()) < lp - state["_lp"]
    tuned = {"_n": n, "_step": state["_step"] * np.exp((moved - 0.3) / n**0.8)}
    return tuned | ({"mu": mu, "tau": tau, "_lp": lp, "_accepted": state["_accepted"] + 1} if moved else {})
BLOCKS = (step_both,)
""",
        "step_both",
        slip=('< lp - state["_lp"]', '< 0.9 * (lp - state["_lp"])'),
    ),
    "a counter, and tempering in the warm-up": _normal(
        """
def init(data, rng):
    return start(data, rng) | {"_sweep": 0}
def draw_mu(state, data, rng):
    mean, sd = mu_given(state["tau"], data)
    return {"mu": rng.normal(mean, sd * (2 if state["_sweep"] < 50 else 1)), "_sweep": state["_sweep"] + 1}
def draw_tau(state, data, rng):
    return update_tau(state, data, rng) if state["_sweep"] % 5 == 0 else {}
BLOCKS = (draw_mu, draw_tau)
""",
        "draw_mu",
        "draw_tau",
        slip=("else 1))", "else 1.001))"),
    ),
    "a simplex": Trap(
        """
def init(data, rng):
    return {"w": np.ones(3) / 3}
def draw_w(state, data, rng):
    return {"w": rng.dirichlet([data["a"], 3, 0.1 * data["N"]])}
BLOCKS = (draw_w,)
""",
        ("draw_w",),
        ('"], 3, 0.1', '"], 4, 0.1'),
        _SIMPLEX,
    ),
    "a simplex from normalised gammas": Trap(
        """
def init(data, rng):
    return {"w": np.ones(3) / 3}
def draw_w(state, data, rng):
    g = rng.gamma([data["a"], 3, 0.1 * data["N"]])
    return {"w": g / g.sum()}
BLOCKS = (draw_w,)
""",
        ("draw_w",),
        ('"], 3, 0.1', '"], 4, 0.1'),
        _SIMPLEX,
    ),
    "a sum-to-zero vector": Trap(
        """
def init(data, rng):
    return {"e": np.zeros(4)}
def draw_e(state, data, rng):
    e = rng.normal(data["y"][:4], np.sqrt(data["b"]))
    return {"e": e - e.mean()}
BLOCKS = (draw_e,)
""",
        ("draw_e",),
        ('[:4], np.sqrt(data["b"]))', '[:4], np.sqrt(0.75 * data["b"]))'),
        _program("sum_to_zero_vector[4] e;", "y[1:4] ~ normal(e, s);"),
    ),
    "a covariance matrix": Trap(
        """
def init(data, rng):
    return {"S": data["b"] * np.eye(2)}
def draw_S(state, data, rng):
    scale = data["b"] * np.array([[2, 1], [1, 3]])
    return {"S": stats.invwishart.rvs(data["N"], scale, random_state=rng)}
BLOCKS = (draw_S,)
""",
        ("draw_S",),
        ('rvs(data["N"],', 'rvs(data["N"] - 1,'),
        _program("cov_matrix[2] S;", "S ~ inv_wishart(N, b * [[2, 1], [1, 3]]);"),
    ),
    "a sorted pair": Trap(
        """
def init(data, rng):
    return {"m": np.array([0, data["m0"]], float)}
def draw_m(state, data, rng):
    return {"m": np.sort(rng.normal([0, data["m0"]], np.sqrt(data["b"])))}
BLOCKS = (draw_m,)
""",
        stan=_program(
            "ordered[2] m;",
            "target += log_sum_exp(normal_lpdf(m | [0, m0]', s), normal_lpdf(m | [m0, 0]', s));",
        ),
    ),
    "more variates than values": _normal("""
def draw_tau(state, data, rng):
    shape, rate = tau_given(state["mu"], data)
    return {"tau": (rng.gamma(shape - 1) + rng.exponential()) / rate}
BLOCKS = (update_mu, draw_tau)
"""),
    "randomness from elsewhere": _normal("""
own = np.random.default_rng(0)
def step_mu(state, data, rng):
    new = rng.normal(state["mu"], widths(data)[0])
    return {"mu": metropolis(state["mu"], new, lambda m: log_p(m, state["tau"], data), own)}
def draw_tau(state, data, rng):
    return update_tau(state, data, np.random.default_rng(rng.integers(2**32)))
BLOCKS = (step_mu, draw_tau)
"""),
    "a sweep in random order": _normal(
        """
def random_scan(state, data, rng):
    for update in rng.permutation([update_mu, update_tau]):
        state = state | update(state, data, rng)
    return state
BLOCKS = (random_scan,)
""",
        "random_scan",
        slip=('data["a"] + data["N"] / 2\n', 'data["a"] + data["N"] / 2 + 1\n'),
    ),
    "a method that the check lacks": _normal("""
def step_mu(state, data, rng):
    new = state["mu"] + widths(data)[0] * rng.vonmises(0, 1)
    return {"mu": metropolis(state["mu"], new, lambda m: log_p(m, state["tau"], data), rng)}
BLOCKS = (step_mu, update_tau)
"""),
    "a formula that loses its digits": Trap("""
def prepare(data):
    far = data["y"] + 1e5 * data["m0"]
    return {"ybar": data["y"].mean(), "ss": far @ far - far.sum() ** 2 / data["N"]}
BLOCKS = (update_mu, update_tau)
""", is_raw=True),
}  # fmt: skip
