# A normal sample with unknown mean and variance, by Gibbs sampling in three chains.
#
#   y[i] ~ N(theta, sigma2),  theta ~ N(0, v0),  sigma2 ~ InvGamma(a, b)

set.seed(1)
N <- 100
y <- rnorm(N, mean = 100, sd = 5)

v0 <- 10000
a <- 0.001
b <- 0.001

gibbs <- function(sigma2, iterations = 5000, burn_in = 1000) {
  chain <- matrix(NA, iterations, 2, dimnames = list(NULL, c("theta", "sigma2")))
  for (s in 1:iterations) {
    v <- 1 / (1 / v0 + N / sigma2)
    theta <- rnorm(1, v * sum(y) / sigma2, sqrt(v))
    sigma2 <- 1 / rgamma(1, a + N / 2, b + sum((y - theta)^2) / 2)
    chain[s, ] <- c(theta, sigma2)
  }
  chain[-(1:burn_in), ]
}

chains <- lapply(c(10, 5, 0.1), gibbs)

print(summary(do.call(rbind, chains)))
matplot(sapply(chains, function(chain) chain[, "theta"]), type = "l", ylab = "theta")
