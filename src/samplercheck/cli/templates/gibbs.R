# A Gibbs sampler for Poisson counts, in base R. Replace it with your own.
#
#   y[i] ~ Poisson(lam),  lam ~ Gamma(a, rate beta),  beta ~ Gamma(c, rate d)
#
# It is an ordinary script. The models get their data from its variables of the same names.

y <- c(4, 1, 3, 6, 2, 3, 5, 2, 4, 3, 0, 4)
N <- length(y)
a <- 2
c <- 2
d <- 1

set.seed(1)
draws <- matrix(NA, 5000, 2, dimnames = list(NULL, c("lam", "beta")))
lam <- mean(y)
for (i in 1:nrow(draws)) {
  beta <- rgamma(1, shape = a + c, rate = d + lam)
  lam <- rgamma(1, shape = a + sum(y), rate = beta + N)
  draws[i, ] <- c(lam, beta)
}
print(summary(draws))
