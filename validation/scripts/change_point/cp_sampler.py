import numpy as np

rng = np.random.default_rng(77)
n = 24
y = np.r_[rng.poisson(1.5, 10), rng.poisson(5.5, 14)]


def log_post(l1, l2, k, y):
    if k < 1 or k > len(y) - 1:
        return -np.inf
    first = (y[:k].sum() + 1) * np.log(l1) - (k + 1) * l1
    second = (y[k:].sum() + 1) * np.log(l2) - (len(y) - k + 1) * l2
    return first + second


def sample(y, n_draws, burn=500):
    k = len(y) // 2
    rows = []
    moved = 0
    for _ in range(n_draws + burn):
        l1 = rng.gamma(y[:k].sum() + 2, 1 / (k + 1))
        l2 = rng.gamma(y[k:].sum() + 2, 1 / (len(y) - k + 1))

        # Metropolis step for the change point, proposed uniformly
        k_star = rng.integers(1, len(y))
        if np.log(rng.random()) < log_post(l1, l2, k_star, y) - log_post(l1, l2, k, y):
            k = k_star
            moved += 1
        rows.append((l1, l2, k))
    print(f"accepted {moved / len(rows):.1%} of the moves of k")
    l1s, l2s, ks = np.array(rows[burn:]).T
    return {"lambda1": l1s, "lambda2": l2s, "k": ks}


post = sample(y, 9000)
for key, val in post.items():
    print(key, val.mean().round(2), val.std().round(2))
