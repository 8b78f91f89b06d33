# The gains in IQ of six pupils whose teachers were told to expect much of them.
#
#   y[i] ~ N(mu, 1 / tau),  mu ~ N(m0, v0),  tau ~ Gamma(a, rate b)

y <- c(20, 10, 19, 15, 9, 18)
N <- length(y)
ybar <- mean(y)
s2 <- var(y)

m0 <- 0
v0 <- 100
a <- 0.5
b <- 50

S <- 10000
mu <- tau <- numeric(S)
mu[1] <- ybar
tau[1] <- 1 / s2

set.seed(1)
for (s in 2:S) {
  v <- 1 / (1 / v0 + N * tau[s - 1])
  mu[s] <- rnorm(1, v * (m0 / v0 + N * tau[s - 1] * ybar), sqrt(v))
  tau[s] <- rgamma(1, a + N / 2, b + ((N - 1) * s2 + N * (ybar - mu[s])^2) / 2)
}
sigma2 <- 1 / tau

print(sapply(data.frame(mu, tau, sigma2), quantile, c(0.025, 0.5, 0.975)))
plot(mu, tau, pch = ".")
