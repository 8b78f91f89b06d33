import copy
import numpy as np
from numpy.random import normal, gamma, seed

seed(31)
J = 5
group = np.repeat(np.arange(1, J + 1), 7)
N = len(group)
batch_means = normal(9, 2, J)
y = normal(batch_means[group - 1], 1.2)
batches = [y[group == g] for g in range(1, J + 1)]

hyper = {"m": 10, "p": 0.04, "a_y": 2, "b_y": 2, "a_t": 3, "b_t": 6}


def update_theta(state):
    for j, obs in enumerate(batches):
        prec = len(obs) * state["prec_y"] + state["prec_theta"]
        num = obs.sum() * state["prec_y"] + state["mu"] * state["prec_theta"]
        state["theta"][j] = normal(num / prec, prec ** -0.5)


def update_mu(state):
    prec = J * state["prec_theta"] + hyper["p"]
    num = state["theta"].sum() * state["prec_theta"] + hyper["m"] * hyper["p"]
    state["mu"] = normal(num / prec, prec ** -0.5)


def update_prec_y(state):
    sse = ((y - state["theta"][group - 1]) ** 2).sum()
    state["prec_y"] = gamma(hyper["a_y"] + N / 2, 1 / (hyper["b_y"] + sse / 2))


def update_prec_theta(state):
    sse = ((state["theta"] - state["mu"]) ** 2).sum()
    state["prec_theta"] = gamma(hyper["a_t"] + J / 2, 1 / (hyper["b_t"] + sse / 2))


state = {"theta": np.zeros(J), "mu": 10.0, "prec_y": 1.0, "prec_theta": 1.0}
history = []
for sweep in range(3000):
    for update in [update_theta, update_mu, update_prec_y, update_prec_theta]:
        update(state)
    history.append(copy.deepcopy(state))

icc = [h["prec_y"] / (h["prec_y"] + h["prec_theta"]) for h in history[300:]]
print("ICC", np.percentile(icc, [2.5, 50, 97.5]))
