# Zero-inflated Poisson with the indicators summed out
y <- c(0, 3, 0, 0, 2, 5, 1, 0, 4, 0, 2, 3, 0, 0, 6, 1, 0, 2, 4, 0, 3, 0, 0, 2, 5, 0, 1, 3)
n <- length(y)

logpost <- function(par) {
  lik <- par["psi"] * dpois(y, par["lambda"]) + (1 - par["psi"]) * (y == 0)
  unname(sum(log(lik)) + dgamma(par["lambda"], 2, 0.5, log = TRUE) + dbeta(par["psi"], 2, 2, log = TRUE))
}

step_lambda <- function(par, s = 1) {
  prop <- par
  prop["lambda"] <- abs(par["lambda"] + rnorm(1, 0, s))   # reflect at zero
  if (log(runif(1)) < logpost(prop) - logpost(par)) prop else par
}

step_psi <- function(par, s = 1.1) {
  prop <- par
  prop["psi"] <- plogis(rnorm(1, qlogis(par["psi"]), s))
  jac <- prop["psi"] * (1 - prop["psi"]) / (par["psi"] * (1 - par["psi"]))
  if (runif(1) < exp(logpost(prop) - logpost(par)) * jac) prop else par
}

set.seed(7)
theta <- c(lambda = 2, psi = 0.5)
draws <- vector("list", 3500)
for (i in seq_along(draws)) {
  theta <- step_lambda(theta)
  theta <- step_psi(theta)
  draws[[i]] <- theta
}
draws <- as.data.frame(do.call(rbind, draws))

print(sapply(draws, function(v) mean(diff(v) != 0)))
print(summary(draws[-(1:500), ]))
