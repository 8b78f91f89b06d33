# failures of 8 compressors, and thousands of hours in service
y <- c(4, 2, 9, 15, 3, 21, 6, 11)
hours <- c(6.2, 1.5, 5.8, 12.4, 0.9, 7.7, 10.3, 3.1)
n <- length(y)

mcmc_rates <- function(y, t, M, delta = 0.8) {
  k <- length(y)
  lambda <- matrix(1, M, k)
  alpha <- beta <- rep(1, M)
  acc <- 0
  for (m in 2:M) {
    lambda[m, ] <- rgamma(k, y + alpha[m-1], t + beta[m-1])
    beta[m] <- rgamma(1, k * alpha[m-1] + 2, sum(lambda[m, ]) + 1)

    # random walk on log(alpha), so there is a Jacobian
    cand <- alpha[m-1] * exp(delta * rnorm(1))
    num <- sum(dgamma(lambda[m, ], cand, beta[m], log = TRUE)) + dgamma(cand, 3, 2, log = TRUE)
    den <- sum(dgamma(lambda[m, ], alpha[m-1], beta[m], log = TRUE)) + dgamma(alpha[m-1], 3, 2, log = TRUE)
    if (log(runif(1)) < num - den + log(cand) - log(alpha[m-1])) {
      alpha[m] <- cand
      acc <- acc + 1
    } else {
      alpha[m] <- alpha[m-1]
    }
  }
  cat("Acceptance rate for alpha:", acc / (M - 1), "\n")
  return(list(lambda = lambda, alpha = alpha, beta = beta))
}

set.seed(123)
res <- mcmc_rates(y, hours, 7000)
acf(res$alpha[-(1:500)])
print(round(colMeans(res$lambda[-(1:500), ]), 3))
