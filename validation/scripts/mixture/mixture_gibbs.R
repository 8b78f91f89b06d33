suppressMessages(library(MCMCpack))  # for rdirichlet

set.seed(8)
n <- 40
y <- c(rnorm(15, -2), rnorm(25, 2))
K <- 2
prior_mean <- c(-2, 2)

sample_z <- function(y, w, mu, tau) {
  dens <- cbind(w[1] * dnorm(y, mu[1], 1 / sqrt(tau)), w[2] * dnorm(y, mu[2], 1 / sqrt(tau)))
  apply(dens, 1, function(pr) sample(1:K, 1, prob = pr))
}

sample_w <- function(z) {
  as.vector(rdirichlet(1, 2 + tabulate(z, K)))
}

sample_mu <- function(y, z, tau) {
  out <- numeric(K)
  for (k in 1:K) {
    post_prec <- 1 + tau * sum(z == k)
    out[k] <- rnorm(1, (prior_mean[k] + tau * sum(y[z == k])) / post_prec, sqrt(1 / post_prec))
  }
  out
}

sample_tau <- function(y, z, mu) {
  rgamma(1, 3 + n / 2, 3 + sum((y - mu[z])^2) / 2)
}

B <- 1200
keep_mu <- keep_w <- matrix(NA, B, K)
keep_tau <- rep(NA, B)
mu <- c(-1, 1); w <- c(.5, .5); tau <- 1

for (b in 1:B) {
  z <- sample_z(y, w, mu, tau)
  w <- sample_w(z)
  mu <- sample_mu(y, z, tau)
  tau <- sample_tau(y, z, mu)
  keep_mu[b, ] <- mu; keep_w[b, ] <- w; keep_tau[b] <- tau
}

matplot(keep_mu, type = "l")
print(summary(mcmc(cbind(keep_mu, keep_w, keep_tau)[201:B, ])))
