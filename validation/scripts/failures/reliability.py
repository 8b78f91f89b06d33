import math
import numpy as np


class HierarchicalPoisson(object):

    def __init__(self, events, time):
        self.events = np.asarray(events)
        self.time = np.asarray(time)
        self.rates = (self.events + 0.5) / self.time
        self.a = 1.5
        self.b = 1.0

    def log_joint(self, rates, a, b):
        lp = np.sum(self.events * np.log(rates) - rates * self.time)
        lp += np.sum(a * np.log(b) - math.lgamma(a) + (a - 1) * np.log(rates) - b * rates)
        return lp + 2 * np.log(a) - 2 * a + np.log(b) - b

    def sample_rates(self):
        self.rates = np.random.gamma(shape=self.a + self.events, scale=1 / (self.b + self.time))

    def sample_b(self):
        self.b = np.random.gamma(shape=len(self.rates) * self.a + 2, scale=1 / (np.sum(self.rates) + 1))

    def sample_a(self):
        proposal = np.random.lognormal(np.log(self.a), 0.7)
        ratio = np.exp(self.log_joint(self.rates, proposal, self.b) - self.log_joint(self.rates, self.a, self.b))
        if np.random.uniform() < ratio * proposal / self.a:
            self.a = proposal

    def fit(self, n_iter=6000, burnin=600, thin=3):
        rates, shape, scale = [], [], []
        for it in range(n_iter):
            self.sample_rates()
            self.sample_b()
            self.sample_a()
            rates.append(self.rates)
            shape.append(self.a)
            scale.append(self.b)
        self.rates_ = np.array(rates)[burnin::thin]
        self.shape_ = np.array(shape)[burnin::thin]
        self.scale_ = np.array(scale)[burnin::thin]


if __name__ == '__main__':
    np.random.seed(5)
    n = 6
    hours = np.random.uniform(3, 12, n)
    y = np.random.poisson(np.random.gamma(3, 0.6, n) * hours)
    mc = HierarchicalPoisson(y, hours)
    mc.fit()
    print('raw rates     ', np.round(y / hours, 2))
    print('shrunken rates', np.round(mc.rates_.mean(axis=0), 2))
