# Probit regression by data augmentation
require(mvtnorm)

set.seed(17)
n <- 60; p <- 2
X <- cbind(1, rnorm(n))
y <- rbinom(n, 1, pnorm(X %*% c(-0.2, 0.6)))

probit_gibbs <- function(y, X, nsim, prior_sd = 2) {
  Q0 <- diag(ncol(X)) / prior_sd^2
  beta <- rep(0, ncol(X))
  store <- matrix(0, nsim, ncol(X))
  pb <- txtProgressBar(0, nsim, style = 3)
  for (s in 1:nsim) {
    # truncated normals by inverting the cdf
    eta <- drop(X %*% beta)
    p0 <- pnorm(0, eta, 1)
    u <- runif(length(y), ifelse(y == 1, p0, 0), ifelse(y == 1, 1, p0))
    z <- eta + qnorm(u)

    V <- solve(Q0 + t(X) %*% X)
    beta <- c(rmvnorm(1, V %*% t(X) %*% z, V))
    store[s, ] <- beta
    setTxtProgressBar(pb, s)
  }
  close(pb)
  store
}

out <- probit_gibbs(y, X, 1800)
beta_post <- out[301:1800, ]
print(rbind(colMeans(beta_post), coef(glm(y ~ X - 1, family = binomial("probit")))))
