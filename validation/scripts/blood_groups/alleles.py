import numpy as np

nA, nB, nAB, nO = 29, 21, 6, 34


def gene_counting_sampler(n_iter, burn, prior=(1, 1, 1)):
    p, q, r = 0.3, 0.3, 0.4
    keep = []
    for i in range(n_iter):
        # how many of the A and B phenotypes carry an O allele
        het = np.random.binomial([nA, nB], [2 * r / (p + 2 * r), 2 * r / (q + 2 * r)])

        count_a = 2 * nA - het[0] + nAB
        count_b = 2 * nB - het[1] + nAB
        count_o = 2 * nO + het.sum()
        p, q, r = np.random.dirichlet(np.array([count_a, count_b, count_o]) + prior)
        if i >= burn:
            keep.append([p, q, r])
    return np.array(keep)


freqs = gene_counting_sampler(5000, 500)
for name, col in zip("ABO", freqs.T):
    lo, hi = np.quantile(col, [0.025, 0.975])
    print(f"{name}: {col.mean():.3f} [{lo:.3f}, {hi:.3f}]")
