import numpy as np
from scipy.stats import truncnorm


def sample_latent(X, y, beta):
    m = X @ beta
    lower = np.where(y == 1, -m, -np.inf)
    upper = np.where(y == 1, np.inf, -m)
    return m + truncnorm.rvs(lower, upper)


def sample_beta(X, z, prior_var):
    B = np.linalg.inv(X.T @ X + np.identity(X.shape[1]) / prior_var)
    return np.random.multivariate_normal(B @ (X.T @ z), B)


def gibbs_probit(X, y, iterations=1400, prior_var=4):
    beta = np.zeros(X.shape[1])
    kept = []
    for _ in range(iterations):
        z = sample_latent(X, y, beta)
        beta = sample_beta(X, z, prior_var)
        kept.append(beta)
    return np.vstack(kept)


np.random.seed(21)
n, p = 50, 3
X = np.hstack([np.ones((n, 1)), np.random.normal(size=(n, p - 1))])
y = (X @ [0.2, 0.5, -0.4] + np.random.normal(size=n) > 0).astype(int)

draws = gibbs_probit(X, y)
print("posterior mean", draws[200:].mean(axis=0))
print("posterior sd  ", draws[200:].std(axis=0))
