dat <- read.csv("dose.csv")
y <- dat$response
X <- cbind(1, dat$logdose)
n <- nrow(X); p <- ncol(X)

likelihood <- function(param) {
  eta <- X %*% param
  sum(y * eta - log(1 + exp(eta)))
}
prior <- function(param) sum(dnorm(param, 0, 3, log = TRUE))
posterior <- function(param) likelihood(param) + prior(param)

mle <- glm(y ~ X - 1, family = binomial)
Sigma <- 2.4^2 / p * vcov(mle)

run_metropolis <- function(start, iterations) {
  chain <- array(dim = c(iterations + 1, p))
  chain[1, ] <- start
  for (i in 1:iterations) {
    proposal <- MASS::mvrnorm(1, chain[i, ], Sigma)
    probab <- exp(posterior(proposal) - posterior(chain[i, ]))
    if (runif(1) < probab) {
      chain[i + 1, ] <- proposal
    } else {
      chain[i + 1, ] <- chain[i, ]
    }
  }
  chain
}

set.seed(4)
chain <- run_metropolis(coef(mle), 4500)
burnIn <- 500
cat("acceptance:", 1 - mean(duplicated(chain[-(1:burnIn), ])), "\n")
hist(-chain[-(1:burnIn), 1] / chain[-(1:burnIn), 2], 50, main = "LD50")
