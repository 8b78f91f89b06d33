library(mvtnorm)
library(MCMCpack)

set.seed(602)
n <- 25
d <- 2
Y <- rmvnorm(n, c(2, 0), matrix(c(1.5, 0.8, 0.8, 1), 2))

gibbs_mvn <- function(Y, mu0, Lambda0, nu0, S0, nsamp = 1100) {
  n <- nrow(Y)
  ybar <- colMeans(Y)
  L0inv <- solve(Lambda0)
  Sigma <- cov(Y)
  THETA <- matrix(NA, nsamp, ncol(Y))
  SIGMA <- array(NA, c(nsamp, ncol(Y), ncol(Y)))
  for (s in 1:nsamp) {
    Sinv <- solve(Sigma)
    Ln <- solve(L0inv + n * Sinv)
    mun <- Ln %*% (L0inv %*% mu0 + n * Sinv %*% ybar)
    theta <- as.numeric(rmvnorm(1, mun, Ln))

    E <- t(Y) - theta
    Sigma <- riwish(nu0 + n, S0 + E %*% t(E))

    THETA[s, ] <- theta
    SIGMA[s, , ] <- Sigma
  }
  list(theta = THETA, Sigma = SIGMA)
}

fit <- gibbs_mvn(Y, rep(1, d), diag(16, d), d + 3, diag(2, d))
rho <- fit$Sigma[, 1, 2] / sqrt(fit$Sigma[, 1, 1] * fit$Sigma[, 2, 2])
plot(density(rho[-(1:100)]), main = "correlation")
print(effectiveSize(fit$theta))
