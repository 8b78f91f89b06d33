set.seed(0820)
n <- 70
p <- 3
X <- cbind(1, rnorm(n), rnorm(n))
y <- rbinom(n, 1, plogis(X %*% c(0.3, 1, -0.5)))

log_post <- function(b, y, X) {
  prob <- 1 / (1 + exp(-X %*% b))
  sum(dbinom(y, 1, prob, log = TRUE)) - sum(b^2) / 18
}

S <- 3500
burn <- 1000
keep.beta <- matrix(0, S, p)
beta <- rep(0, p)
can.sd <- rep(0.3, p)
att <- acc <- rep(0, p)
curlp <- log_post(beta, y, X)

for (s in 1:S) {
  for (j in 1:p) {
    att[j] <- att[j] + 1
    can <- beta
    can[j] <- rnorm(1, beta[j], can.sd[j])
    canlp <- log_post(can, y, X)
    if (log(runif(1)) < canlp - curlp) {
      beta <- can
      curlp <- canlp
      acc[j] <- acc[j] + 1
    }
  }
  keep.beta[s, ] <- beta

  # tune the candidate sds
  if (s < burn && att[1] == 50) {
    can.sd <- can.sd * ifelse(acc / att < 0.3, 0.8, ifelse(acc / att > 0.5, 1.2, 1))
    att <- acc <- rep(0, p)
  }
}

print(acc / att)
pairs(keep.beta[seq(burn + 1, S, by = 5), ])
