from math import lgamma, log

import numpy as np

y = np.array([7, 3, 12, 5, 18, 2, 9])
hours = np.array([4.0, 5.5, 3.2, 1.1, 14.0, 2.6, 9.4])
n = y.size


def run_mcmc(counts, exposure, n_keep=6000, n_burn=1000, seed=0):
    rs = np.random.RandomState(seed)
    K = len(counts)
    a, b = 1.0, 1.0
    width, hits = 0.3, 0
    out = {"lam": [], "alpha": [], "beta": []}

    for i in range(n_burn + n_keep):
        lam = rs.gamma(counts + a, 1.0 / (exposure + b))
        b = rs.gamma(2 + K * a, 1.0 / (1 + lam.sum()))

        a_new = a + width * rs.randn()
        if a_new > 0:
            log_r = (a_new - a) * (K * log(b) + np.log(lam).sum() - 2)
            log_r += 2 * log(a_new / a) - K * (lgamma(a_new) - lgamma(a))
            if log(rs.rand()) < log_r:
                a = a_new
                hits += 1

        # tune the proposal, during burn-in only
        if i < n_burn and (i + 1) % 100 == 0:
            width *= 1.25 if hits > 44 else 0.8
            hits = 0
        if i >= n_burn:
            out["lam"].append(lam)
            out["alpha"].append(a)
            out["beta"].append(b)

    print("final width %.2f, acceptance %.2f" % (width, hits / n_keep))
    return {k: np.array(v) for k, v in out.items()}


out = run_mcmc(y, hours)
print(out["lam"].mean(0))
np.savez("chain.npz", **out)
