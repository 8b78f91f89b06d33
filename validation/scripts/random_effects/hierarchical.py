from collections import defaultdict

import numpy as np


class RandomIntercepts:
    """y_ij ~ N(theta_j, sigma2), theta_j ~ N(mu, tau2)."""

    def __init__(self, y, idx, seed=None):
        self.y, self.idx = y, idx
        self.counts = np.bincount(idx)
        self.sums = np.bincount(idx, weights=y)
        self.k = len(self.counts)
        self.rng = np.random.default_rng(seed)
        self.theta = self.sums / self.counts
        self.mu, self.sigma2, self.tau2 = y.mean(), 1.0, 1.0
        self.trace = defaultdict(list)

    def _inv_gamma(self, shape, scale):
        return scale / self.rng.gamma(shape)

    def _step_theta(self):
        var = 1 / (self.counts / self.sigma2 + 1 / self.tau2)
        loc = var * (self.sums / self.sigma2 + self.mu / self.tau2)
        self.theta = loc + np.sqrt(var) * self.rng.standard_normal(self.k)

    def _step_mu(self):
        var = 1 / (self.k / self.tau2 + 1 / 5**2)
        self.mu = self.rng.normal(var * (self.theta.sum() / self.tau2 + 10 / 5**2), np.sqrt(var))

    def _step_variances(self):
        within = np.sum((self.y - self.theta[self.idx]) ** 2)
        self.sigma2 = self._inv_gamma(2 + self.y.size / 2, 2 + within / 2)
        between = np.sum((self.theta - self.mu) ** 2)
        self.tau2 = self._inv_gamma(3 + self.k / 2, 6 + between / 2)

    def fit(self, draws=3000, tune=500):
        for i in range(tune + draws):
            self._step_theta()
            self._step_mu()
            self._step_variances()
            if i >= tune:
                for name in ("theta", "mu", "sigma2", "tau2"):
                    self.trace[name].append(getattr(self, name))
        return self


table = np.loadtxt("scores.csv", delimiter=",", skiprows=1)
group = table[:, 0].astype(int)
y = table[:, 1]
N, J = len(y), group.max()

model = RandomIntercepts(y, group - 1, seed=2024).fit()
for name, values in model.trace.items():
    print(f"{name:>7}", np.round(np.mean(values, axis=0), 2))
