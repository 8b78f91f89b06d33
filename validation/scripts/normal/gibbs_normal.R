# Gibbs sampler for normal data, unknown mean and precision
rm(list = ls())
set.seed(2021)

n <- 30
y <- rnorm(n, mean = 7, sd = 2)
ybar <- mean(y)

# priors: mu ~ N(m0, s0^2), tau ~ Gamma(a, b)
m0 <- 5; s0 <- 10
a <- 2; b <- 1

niter <- 5000
draws <- matrix(NA, nrow = niter, ncol = 2)
colnames(draws) <- c("mu", "tau")
draws[1, ] <- c(0, 1)

for (i in 2:niter) {
  prec <- n * draws[i - 1, "tau"] + 1 / s0^2
  m <- (n * ybar * draws[i - 1, "tau"] + m0 / s0^2) / prec
  draws[i, "mu"] <- rnorm(1, m, sqrt(1 / prec))

  ss <- sum((y - draws[i, "mu"])^2)
  draws[i, "tau"] <- rgamma(1, a + n / 2, b + ss / 2)
}

par(mfrow = c(2, 2))
plot(draws[, 1], type = "l", ylab = "mu")
plot(draws[, 2], type = "l", ylab = "tau")
hist(draws[-(1:500), 1], main = "mu")
hist(1 / sqrt(draws[-(1:500), 2]), main = "sigma")
print(apply(draws[-(1:500), ], 2, quantile, c(.025, .5, .975)))
