import argparse
import math
import time

import numpy as np


def log_posterior(k, r, data):
    if k <= 0:
        return -math.inf
    m = len(data)
    loglik = m * k * math.log(r) - m * math.lgamma(k) + (k - 1) * np.log(data).sum() - r * data.sum()
    return loglik - 0.5 * k + math.log(r) - 2 * r


def metropolis_shape(k, r, data, delta):
    k_prop = np.random.uniform(k - delta, k + delta)
    log_ratio = log_posterior(k_prop, r, data) - log_posterior(k, r, data)
    if log_ratio >= 0 or np.random.rand() < math.exp(log_ratio):
        return k_prop, True
    return k, False


def gibbs_rate(k, data):
    return np.random.gamma(2 + k * len(data)) / (2 + data.sum())


parser = argparse.ArgumentParser()
parser.add_argument("--iters", type=int, default=9000)
parser.add_argument("--delta", type=float, default=0.8)
args = parser.parse_args()

x = np.array([1.9, 0.3, 4.4, 2.2, 0.8, 6.1, 1.4, 3.0, 0.5, 2.7, 1.0, 0.2, 3.6, 1.7])
n = len(x)

start = time.time()
k, r = 1.0, 1.0
samples, flags = [], []
for i in range(args.iters):
    k, ok = metropolis_shape(k, r, x, args.delta)
    r = gibbs_rate(k, x)
    samples.append([k, r])
    flags.append(ok)

posterior = np.array(samples)[args.iters // 10:]
print("took {:.1f}s, acceptance {:.2f}".format(time.time() - start, np.mean(flags)))
print(np.percentile(posterior, [5, 50, 95], axis=0))
