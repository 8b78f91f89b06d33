library(MASS)

plants <- read.csv("plants.csv")
y <- plants$growth
X <- model.matrix(~ light + water, data = plants)
n <- nrow(X)
p <- ncol(X)

bayes_lm <- function(y, X, n_iter = 4000, burn = 500, thin = 2, v0 = 25, a0 = 3, b0 = 2) {
  XtX <- crossprod(X)
  Xty <- crossprod(X, y)
  n_keep <- (n_iter - burn) / thin
  beta_out <- matrix(0, n_keep, ncol(X))
  sig_out <- numeric(n_keep)
  s2 <- var(y)
  k <- 0
  for (it in seq_len(n_iter)) {
    V <- solve(XtX / s2 + diag(1 / v0, ncol(X)))
    b <- mvrnorm(1, V %*% Xty / s2, V)

    res <- y - X %*% b
    s2 <- 1 / rgamma(1, a0 + length(y) / 2, rate = b0 + sum(res^2) / 2)

    if (it > burn && it %% thin == 0) {
      k <- k + 1
      beta_out[k, ] <- b
      sig_out[k] <- s2
    }
    if (it %% 1000 == 0) cat("iteration", it, "\n")
  }
  list(beta = beta_out, sigma2 = sig_out)
}

set.seed(1)
fit <- bayes_lm(y, X)
print(cbind(bayes = colMeans(fit$beta), ols = coef(lm(y ~ X - 1))))
write.csv(data.frame(fit), "posterior_draws.csv", row.names = FALSE)
