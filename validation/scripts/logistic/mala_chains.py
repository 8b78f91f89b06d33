# Langevin sampler (MALA) for logistic regression, 4 chains + R-hat
import numpy as np

np.random.seed(11)
n, p = 60, 2
X = np.column_stack((np.ones(n), np.random.randn(n)))
y = np.random.binomial(1, 1 / (1 + np.exp(-X.dot([-0.4, 0.9]))))


def logpost(b):
    f = X.dot(b)
    return y.dot(f) - np.log1p(np.exp(f)).sum() - b.dot(b) / (2 * 9)


def grad(b):
    return X.T.dot(y - 1 / (1 + np.exp(-X.dot(b)))) - b / 9


def mala(b, steps, h=0.14):
    path = np.empty((steps, len(b)))
    accepted = 0
    for t in range(steps):
        fwd = b + h / 2 * grad(b)
        prop = fwd + np.sqrt(h) * np.random.randn(len(b))
        back = prop + h / 2 * grad(prop)
        log_q = (np.sum((prop - fwd) ** 2) - np.sum((b - back) ** 2)) / (2 * h)
        if np.log(np.random.rand()) < logpost(prop) - logpost(b) + log_q:
            b = prop
            accepted += 1
        path[t] = b
    print("acceptance rate", accepted / steps)
    return path


chains = np.array([mala(0.5 * np.random.randn(p), 1000) for c in range(4)])

kept = chains[:, 200:]
W = kept.var(axis=1, ddof=1).mean(axis=0)
B = kept.mean(axis=1).var(axis=0, ddof=1)
print("R-hat", np.sqrt((W + B) / W))
