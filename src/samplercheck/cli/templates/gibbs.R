# A Gibbs sampler for Poisson counts, in base R. Replace it with your own.
#
#   y[i] ~ Poisson(lam),  lam ~ Gamma(a, rate beta),  beta ~ Gamma(c, rate d)
#
# It is run once for each chain, by the command in cases.toml.

args <- commandArgs(trailingOnly = TRUE)
data <- new.env()
source(args[1], local = data) # the values in data/mine.json, as R code
set.seed(as.integer(args[3]))
n <- as.integer(args[4]) # this includes the warm-up, which samplercheck drops

draws <- matrix(NA_real_, n, 3, dimnames = list(NULL, c("lam", "beta", "y_tilde")))
lam <- runif(1, 0.1, 10)
for (i in seq_len(n)) {
  beta <- rgamma(1, shape = data$a + data$c, rate = data$d + lam)
  lam <- rgamma(1, shape = data$a + sum(data$y), rate = beta + data$N)
  draws[i, ] <- c(lam, beta, rpois(1, lam))
}
write.csv(draws, args[2])
