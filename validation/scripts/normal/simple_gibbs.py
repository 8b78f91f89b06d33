import numpy as np
import matplotlib.pyplot as plt

np.random.seed(0)

# fake data
n = 40
y = np.random.normal(3.0, 1.5, n)

# hyperparameters
mu_0 = 5
tau_0 = 0.01   # prior precision of mu
alpha = 2
beta = 1

mus = [0.0]
taus = [1.0]

for it in range(5000):
    precision = tau_0 + n * taus[-1]
    mean = (tau_0 * mu_0 + taus[-1] * np.sum(y)) / precision
    mus.append(np.random.normal(mean, 1 / np.sqrt(precision)))

    rate = beta + np.sum((y - mus[-1]) ** 2) / 2
    taus.append(np.random.gamma(alpha + n / 2, 1 / rate))

print("mu  =", np.mean(mus[500:]), "+/-", np.std(mus[500:]))
print("tau =", np.mean(taus[500:]), "+/-", np.std(taus[500:]))

plt.plot(mus[500:], taus[500:], ".", alpha=0.2)
plt.xlabel("mu")
plt.ylabel("tau")
plt.show()
