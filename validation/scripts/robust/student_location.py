from dataclasses import dataclass

import numpy as np


@dataclass
class Posterior:
    mu: np.ndarray
    tau: np.ndarray
    weights: np.ndarray


class StudentLocation:
    nu = 4
    prior_precision = 0.01

    def __init__(self, data: np.ndarray, rng: np.random.Generator):
        self.data = data
        self.rng = rng
        self.mu = float(np.median(data))
        self.tau = 1.0

    def sweep(self) -> None:
        x, rng = self.data, self.rng

        self.w = rng.gamma((self.nu + 1) / 2, 2 / (self.nu + self.tau * (x - self.mu) ** 2))

        q = self.prior_precision + self.tau * self.w.sum()
        self.mu = self.tau * (self.w @ x) / q + rng.normal() / np.sqrt(q)

        rate = 2 + 0.5 * self.w @ (x - self.mu) ** 2
        self.tau = rng.standard_gamma(2 + x.size / 2) / rate

    def run(self, draws: int, burn: int = 500, thin: int = 2) -> Posterior:
        for _ in range(burn):
            self.sweep()
        post = Posterior(np.empty(draws), np.empty(draws), np.empty((draws, self.data.size)))
        for i in range(draws):
            for _ in range(thin):
                self.sweep()
            post.mu[i], post.tau[i], post.weights[i] = self.mu, self.tau, self.w
        return post


if __name__ == "__main__":
    rng = np.random.default_rng(8)
    n = 16
    y = 3 + 1.5 * rng.standard_t(3, size=n)
    result = StudentLocation(y, rng).run(2500)
    print(f"mu = {result.mu.mean():.2f} ({result.mu.std():.2f})")
    print("most outlying point:", y[result.weights.mean(axis=0).argmin()])
