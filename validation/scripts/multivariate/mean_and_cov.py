import numpy as np
import scipy.stats as st
from numpy.linalg import inv

np.random.seed(9)
n, d = 30, 3
true_cov = np.array([[1.0, 0.5, 0.2], [0.5, 2.0, -0.4], [0.2, -0.4, 0.8]])
Y = np.random.multivariate_normal([0, 2, 1], true_cov, size=n)

m0 = np.ones(d)
P0 = np.eye(d) / 16
df0 = d + 3
Psi0 = 2 * np.eye(d)


def conditional_mean(cov):
    P = inv(cov)
    V = inv(P0 + n * P)
    return st.multivariate_normal.rvs(V @ (P0 @ m0 + P @ Y.sum(axis=0)), V)


def conditional_cov(mean):
    R = Y - mean
    return st.invwishart.rvs(df=df0 + n, scale=Psi0 + R.T @ R)


mean_draws = [Y.mean(axis=0)]
cov_draws = [np.cov(Y.T)]
while len(mean_draws) < 1200:
    mean_draws.append(conditional_mean(cov_draws[-1]))
    cov_draws.append(conditional_cov(mean_draws[-1]))

print(np.mean(mean_draws[100:], axis=0))
print(np.mean(cov_draws[100:], axis=0))
