# A straight line, by Metropolis-Hastings steps for one parameter at a time.
#
#   y[i] ~ N(beta0 + beta1 x[i], sigma2),  beta0, beta1 ~ N(0, v0),  sigma2 ~ InvGamma(a, b)

set.seed(1)
N <- 30
x <- rnorm(N, sd = 10)
y <- 0.5 + 2 * x + rnorm(N, sd = 3)
x_new <- c(-20, 0, 20) # where the line is to be predicted
N_new <- length(x_new)

v0 <- 2
a <- 2
b <- 3

log_inv_gamma <- function(z, shape, scale) dgamma(1 / z, shape, scale, log = TRUE) - 2 * log(z)

log_posterior <- function(beta0, beta1, sigma2) {
  sum(dnorm(y, beta0 + beta1 * x, sqrt(sigma2), log = TRUE)) +
    sum(dnorm(c(beta0, beta1), 0, sqrt(v0), log = TRUE)) + log_inv_gamma(sigma2, a, b)
}

S <- 10000
draws <- matrix(NA, S, 3, dimnames = list(NULL, c("beta0", "beta1", "sigma2")))
beta0 <- 0.1
beta1 <- 10
sigma2 <- 1

for (s in 1:S) {
  proposal <- rnorm(1, beta0, 0.5)
  log_r <- log_posterior(proposal, beta1, sigma2) - log_posterior(beta0, beta1, sigma2)
  if (log(runif(1)) < log_r) beta0 <- proposal

  proposal <- rnorm(1, beta1, 0.5)
  log_r <- log_posterior(beta0, proposal, sigma2) - log_posterior(beta0, beta1, sigma2)
  if (log(runif(1)) < log_r) beta1 <- proposal

  # This proposal is not symmetric, so the ratio needs the Hastings term.
  proposal <- 1 / rgamma(1, 1, sigma2)
  log_r <- log_posterior(beta0, beta1, proposal) - log_posterior(beta0, beta1, sigma2) +
    log_inv_gamma(sigma2, 1, proposal) - log_inv_gamma(proposal, 1, sigma2)
  if (log(runif(1)) < log_r) sigma2 <- proposal

  draws[s, ] <- c(beta0, beta1, sigma2)
}

print(apply(draws, 2, median))
plot(ts(draws))
