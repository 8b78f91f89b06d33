import numpy as np
from scipy import stats

np.random.seed(1234)
n = 24
y = stats.norm.rvs(loc=np.where(np.arange(n) < 10, -1.8, 2.2), scale=1.0)
m0 = np.array([-2, 2])


def draw_z(pi, mu, tau):
    log_odds = np.log((1 - pi) / pi) + tau / 2 * ((y - mu[0]) ** 2 - (y - mu[1]) ** 2)
    return stats.bernoulli.rvs(1 / (1 + np.exp(-log_odds)))


def draw_pi(z):
    return stats.beta.rvs(2 + np.sum(z == 0), 2 + np.sum(z == 1))


def draw_mu(z, tau):
    size = np.bincount(z, minlength=2)
    total = np.bincount(z, weights=y, minlength=2)
    prec = 1 + tau * size
    return stats.norm.rvs((m0 + tau * total) / prec, 1 / np.sqrt(prec))


def draw_tau(z, mu):
    return stats.gamma.rvs(3 + n / 2, scale=1 / (3 + np.sum((y - mu[z]) ** 2) / 2))


T = 1400
Z = np.zeros((T, n), dtype=int)
MU = np.zeros((T, 2))
PI = np.zeros(T)
TAU = np.zeros(T)
MU[0], PI[0], TAU[0] = [-1, 1], 0.5, 1

for t in range(1, T):
    Z[t] = draw_z(PI[t - 1], MU[t - 1], TAU[t - 1])
    PI[t] = draw_pi(Z[t])
    MU[t] = draw_mu(Z[t], TAU[t - 1])
    TAU[t] = draw_tau(Z[t], MU[t])

print("mu:", MU[200:].mean(0), " pi:", PI[200:].mean(), " sd:", np.mean(TAU[200:] ** -0.5))
