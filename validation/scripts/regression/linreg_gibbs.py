import numpy as np
import pandas as pd
from numpy.linalg import inv
from scipy.stats import invgamma, multivariate_normal


def gibbs(X, y, n_samples=1500, burn_in=200, prior_var=25.0, a=3.0, b=2.0):
    N, D = X.shape
    prior_prec = np.eye(D) / prior_var
    beta_samples = np.zeros((n_samples, D))
    sigma_samples = np.zeros(n_samples)
    sigma_sq = 1.0

    for s in range(n_samples):
        # beta | sigma^2, y
        cov = inv(X.T @ X / sigma_sq + prior_prec)
        mean = cov @ X.T @ y / sigma_sq
        beta = multivariate_normal.rvs(mean=mean, cov=cov)

        # sigma^2 | beta, y
        resid = y - X @ beta
        sigma_sq = invgamma.rvs(a + N / 2, scale=b + 0.5 * resid @ resid)

        beta_samples[s] = beta
        sigma_samples[s] = sigma_sq

    return beta_samples[burn_in:], sigma_samples[burn_in:]


if __name__ == "__main__":
    np.random.seed(42)
    df = pd.read_csv("plants.csv")
    y = df["growth"].values
    X = np.column_stack([np.ones(len(df)), df["light"], df["water"]])
    n, p = X.shape

    betas, sigmas = gibbs(X, y)
    print(pd.DataFrame(betas, columns=["const", "light", "water"]).describe())
    print("sigma^2:", sigmas.mean())
