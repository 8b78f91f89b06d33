# Metropolis-Hastings for both parameters of a gamma distribution
set.seed(42)
n <- 25
x <- rgamma(n, shape = 1.3, rate = 0.8)

lpost <- function(th) {
  ll <- sum(dgamma(x, shape = th[1], rate = th[2], log = TRUE))
  ll + dexp(th[1], 0.5, log = TRUE) + dgamma(th[2], 2, 2, log = TRUE)
}

nrep <- 12000
out <- matrix(0, nrep, 2, dimnames = list(NULL, c("shape", "rate")))
cur <- c(1, 1)
naccept <- 0

for (r in 1:nrep) {
  new <- exp(log(cur) + rnorm(2, sd = 0.3))
  logA <- lpost(new) - lpost(cur) + sum(log(new)) - sum(log(cur))
  if (runif(1) < min(1, exp(logA))) {
    cur <- new
    naccept <- naccept + 1
  }
  out[r, ] <- cur
}

print(paste("accepted", round(100 * naccept / nrep), "%"))
print(colMeans(out[1001:nrep, ]))
plot(out[seq(1001, nrep, 20), ], pch = 20)
