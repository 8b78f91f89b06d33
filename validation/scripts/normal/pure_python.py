"""Metropolis within Gibbs with nothing but the standard library."""
import math
import random
import statistics


class NormalModel:
    def __init__(self, data, step=0.9):
        self.data = data
        self.step = step
        self.mu = statistics.mean(data)
        self.tau = 1.0
        self.accepted = 0

    def log_posterior(self, mu, tau):
        ss = sum((x - mu) ** 2 for x in self.data)
        loglik = 0.5 * len(self.data) * math.log(tau) - 0.5 * tau * ss
        return loglik - (mu - 5) ** 2 / 200 + math.log(tau) - tau

    def move_mu(self):
        candidate = random.gauss(self.mu, self.step)
        diff = self.log_posterior(candidate, self.tau) - self.log_posterior(self.mu, self.tau)
        if random.random() < math.exp(min(0, diff)):
            self.mu = candidate
            self.accepted += 1

    def move_tau(self):
        ss = sum((x - self.mu) ** 2 for x in self.data)
        self.tau = random.gammavariate(2 + len(self.data) / 2, 1 / (1 + ss / 2))

    def run(self, iterations, burn):
        out = []
        for i in range(iterations):
            self.move_mu()
            self.move_tau()
            if i >= burn:
                out.append((self.mu, self.tau))
        print("acceptance rate: %.2f" % (self.accepted / iterations))
        return out


random.seed(12)
n = 25
y = [random.gauss(10, 2) for _ in range(n)]

sampler = NormalModel(y)
samples = sampler.run(6000, 1000)
print("posterior mean of mu:", statistics.mean(s[0] for s in samples))
