import csv
import numpy as np


class AdaptiveMetropolis:
    """Random walk Metropolis. The proposal is learned in warm-up and then frozen."""

    def __init__(self, logp, x0):
        self.logp = logp
        self.x = np.array(x0, dtype=float)
        self.current = logp(self.x)
        self.chol = 0.3 * np.eye(len(x0))
        self.n_accept = 0

    def step(self):
        x_new = self.x + self.chol @ np.random.standard_normal(self.x.size)
        lp_new = self.logp(x_new)
        if lp_new - self.current > np.log(np.random.rand()):
            self.x, self.current = x_new, lp_new
            self.n_accept += 1
        return self.x

    def warm_up(self, rounds=4, length=300):
        seen = []
        for _ in range(rounds):
            seen += [self.step() for _ in range(length)]
            cov = np.cov(np.array(seen).T) + 1e-6 * np.eye(self.x.size)
            self.chol = np.linalg.cholesky(2.38 ** 2 / self.x.size * cov)
        self.n_accept = 0

    def sample(self, size):
        return np.array([self.step() for _ in range(size)])


with open("dose.csv") as f:
    records = list(csv.DictReader(f))
y = np.array([int(r["response"]) for r in records])
X = np.array([[1.0, float(r["logdose"])] for r in records])
n, p = X.shape


def log_target(w):
    logits = X @ w
    return np.sum(y * logits - np.logaddexp(0, logits)) - 0.5 * np.sum((w / 3) ** 2)


np.random.seed(100)
am = AdaptiveMetropolis(log_target, [0, 0])
am.warm_up()
samples = am.sample(6000)
print("acceptance", am.n_accept / len(samples))
print(samples.mean(0), samples.std(0))
