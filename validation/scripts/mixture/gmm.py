import numpy as np


class GibbsGMM:
    def __init__(self, centers, alpha=2.0, a=3.0, b=3.0):
        self.centers = np.array(centers)
        self.K = len(centers)
        self.alpha, self.a, self.b = alpha, a, b

    def init_params(self):
        self.means = self.centers.copy()
        self.weights = np.ones(self.K) / self.K
        self.precision = 1.0
        self.chain = {"means": [], "weights": [], "precision": []}

    def assign(self, x):
        logp = np.log(self.weights) - 0.5 * self.precision * (x[:, None] - self.means) ** 2
        resp = np.exp(logp)
        resp = resp / resp.sum(axis=1, keepdims=True)
        self.labels = np.array([np.random.choice(self.K, p=r) for r in resp])

    def update_weights(self):
        self.weights = np.random.dirichlet(self.alpha + np.bincount(self.labels, minlength=self.K))

    def update_means(self, x):
        for k in range(self.K):
            members = x[self.labels == k]
            var = 1 / (1 + len(members) * self.precision)
            self.means[k] = np.random.normal(var * (self.centers[k] + self.precision * members.sum()), np.sqrt(var))

    def update_precision(self, x):
        sq = np.sum((x - self.means[self.labels]) ** 2)
        self.precision = np.random.gamma(self.a + 0.5 * len(x), 1 / (self.b + 0.5 * sq))

    def fit(self, x, n_iter=1000, verbose=True):
        self.init_params()
        for it in range(n_iter):
            self.assign(x)
            self.update_weights()
            self.update_means(x)
            self.update_precision(x)
            self.chain["means"].append(self.means.copy())
            self.chain["weights"].append(self.weights)
            self.chain["precision"].append(self.precision)
            if verbose and it % 250 == 0:
                print("iter", it, "means", self.means)


np.random.seed(3)
y = np.concatenate([np.random.randn(12) - 2, np.random.randn(18) + 2])
n = len(y)
gmm = GibbsGMM([-2.0, 2.0])
gmm.fit(y)
print(np.mean(gmm.chain["means"][100:], axis=0))
