"""The faults: kinds that were reported in public code, and one for each of the wider cases."""

from validation.zoo import twins
from validation.zoo.specimen import Fault
from validation.zoo.twins import DOZEN, GIBBS, bundled

_MU, _TAU = "rng.normal(m, np.sqrt(v))", "rng.gamma(shape, 1 / rate)"
_SHAPE = 'shape = data["a"] + data["N"] / 2'
_HASTINGS = "log_q(old, new) - log_q(new, old)"
_PREDICTION = 'rng.normal(state["mu"], np.sqrt(sigma2))'
_START = '    return {"mu": rng.normal(0, 10), "tau": rng.uniform(0.01, 1)}'

FAULTS = {
    "rate passed as scale": Fault(
        GIBBS, _TAU, "rng.gamma(shape, rate)", "tau is thousands of times too large", "update_tau"
    ),
    "variance passed as sd": Fault(
        GIBBS, _MU, "rng.normal(m, v)", "mu is far too wide", "update_mu"
    ),
    "precision passed as sd": Fault(
        GIBBS, _MU, "rng.normal(m, 1 / v)", "mu is far too narrow", "update_mu"
    ),
    "baseline has another prior": Fault(
        GIBBS, "sqrt(v0)", "v0", "Stan's mu is too high; the sampler is right", engine="stan"
    ),
    "Jacobian missing": Fault(
        twins.LOG_SCALE, "data) + u", "data)", "tau is too small", "step_tau"
    ),
    "Jacobian with the wrong sign": Fault(
        twins.LOG_SCALE, "data) + u", "data) - u", "tau is much too small", "step_tau"
    ),
    "Hastings term missing": Fault(
        twins.HASTINGS, _HASTINGS, "0.0", "sigma2 is too small", "update_sigma2"
    ),
    "Hastings term inverted": Fault(
        twins.HASTINGS, _HASTINGS, f"-({_HASTINGS})", "sigma2 is far too large", "update_sigma2"
    ),
    "proposal redrawn until in bounds": Fault(
        twins.BOUNDED,
        "if proposal <= 0: return {}",
        'while proposal <= 0: proposal = rng.normal(state["tau"], 0.03)',
        "tau avoids 0",
        "step_tau",
    ),
    "cached conditional density gone stale": Fault(
        twins.CACHING_CONDITIONAL,
        'new | {"_log_p": conditional(state["mu"], new["tau"], data)}',
        "new",
        "mu sticks, and is too wide",
        "draw_tau",
    ),
    "cached joint density gone stale": Fault(
        twins.CACHING,
        'new | {"_log_p": log_density(state | new, data)}',
        "new",
        "hardly any",
        "draw_tau",
    ),
    "blocks read the last sweep's state": Fault(
        twins.ONE_SWEEP,
        "update_tau(state | new,",
        "update_tau(state,",
        "mu and tau have the right margins, but are independent",
        "sweep",
    ),
    "rejections not recorded": Fault(
        twins.REJECTING, "return {}  # rejected", "continue", "mu is too wide", "step_mu"
    ),
    "adaptation to recent draws never stops": Fault(
        twins.WINDOWED, 'if state["_sweeps"] < 500:', "if True:", "tau is too small"
    ),
    "adaptation of the acceptance rate never stops": Fault(
        twins.ADAPTIVE,
        '1 / np.sqrt(1 + state["_sweeps"]) if state["_sweeps"] < 500 else 0',
        "1",
        "mu is about 2.5% too wide",
        is_slight=True,
    ),
    "collapsed blocks in the wrong order": Fault(
        bundled("eight_schools"),
        "(update_tau, update_mu, update_theta)",
        "(update_theta, update_tau, update_mu)",
        "every margin is right, but theta does not follow mu and tau",
    ),
    "chains share a seed": Fault(
        GIBBS,
        _START,
        f"{_START.replace('return', 'start =')}\n"
        "    rng.bit_generator.state = np.random.PCG64(42).state\n    return start",
        "the chains merge, so their ESS is overstated",
    ),
    "densities underflow": Fault(
        twins.MANY_OBSERVATIONS,
        "np.log(rng.random()) < new - old",
        "rng.random() * np.exp(old) < np.exp(new)",
        "mu never moves",
        "step_mu",
    ),
    "stored draws alias the state": Fault(
        twins.BLACK_BOX, "state.copy()", "state", "every draw equals the last"
    ),
    "data ignored": Fault(
        GIBBS,
        'return {"ybar": ybar, "ss": np.sum((data["y"] - ybar) ** 2)}',
        'return {"N": 0, "ybar": 0.0, "ss": 0.0}',
        "the draws come from the prior",
    ),
    "slice bracket lopsided": Fault(
        twins.SLICE, "right = left + 2", "right = mu + 2", "mu is too high", "slice_mu"
    ),
    "n - 1 for n": Fault(
        DOZEN, _SHAPE, 'shape = data["a"] + (data["N"] - 1) / 2', "tau is too small", "update_tau"
    ),
    "prior shape off by one": Fault(
        DOZEN, _SHAPE, f"{_SHAPE} - 1", "tau is too small", "update_tau"
    ),
    "term left out of a conditional": Fault(
        GIBBS,
        '(data["ss"] + data["N"] * (data["ybar"] - state["mu"]) ** 2) / 2',
        'data["ss"] / 2',
        "tau is too large, and independent of mu",
        "update_tau",
    ),
    "fixed value for another parameter": Fault(
        GIBBS,
        '    v = 1 / (1 / data["v0"]',
        '    state = {"tau": 0.02}\n    v = 1 / (1 / data["v0"]',
        "mu has light tails, and is independent of tau",
        "update_mu",
    ),
    "block never moves": Fault(GIBBS, _TAU, 'state["tau"]', "tau is stuck", "update_tau"),
    "prediction plugs in the posterior mean": Fault(
        GIBBS, _PREDICTION, "rng.normal(14.0, np.sqrt(sigma2))", "y_tilde is too narrow", "generate"
    ),
    "prediction leaves out the noise": Fault(
        GIBBS, _PREDICTION, 'state["mu"]', "y_tilde is far too narrow", "generate"
    ),
    "eight_schools: prior sd taken for a variance": Fault(
        bundled("eight_schools"),
        '1 / data["s0"] ** 2',
        '1 / data["s0"]',
        "mu is pulled toward 0",
        "update_mu",
    ),
    "mixture: labels ignore 1/sigma": Fault(
        bundled("mixture"),
        'np.log(weights / state["sigma"])',
        "np.log(weights)",
        "the wider component takes too many points",
        "update_z",
    ),
    "linear: Jacobian missing": Fault(
        bundled("linear"), " + np.log(sigma))", ")", "sigma is too small", "update_sigma"
    ),
    "hmm: backward pass ignores the next state": Fault(
        bundled("hmm"),
        "onward = (theta[0][k], theta[1][k])",
        "pass",
        "the path switches too often",
        "update_z",
    ),
    "probit: covariance used as its own root": Fault(
        bundled("probit"), 'data["L"] @', 'data["V"] @', "beta is too narrow", "update_beta"
    ),
    "change_point: period 1 is a step short": Fault(
        bundled("change_point"),
        '[k, data["N"] - k]',
        '[k - 1, data["N"] - k + 1]',
        "rate[1] is too large",
        "update_rate",
    ),
    "robust_t: nu for nu + 1": Fault(
        bundled("robust_t"),
        '(data["nu"] + 1) / 2',
        'data["nu"] / 2',
        "the weights, and so sigma2, are too small",
        "update_w",
    ),
    "lasso: prior of beta left out of sigma2's shape": Fault(
        bundled("lasso"),
        '(data["N"] + data["P"]) / 2',
        'data["N"] / 2',
        "sigma2 is too large",
        "update_sigma2",
    ),
}
