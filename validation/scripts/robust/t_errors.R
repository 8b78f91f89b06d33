# location of a sample with outliers, t_4 errors as a scale mixture
y <- c(2.3, 1.7, 3.1, 2.8, 1.2, 2.0, 9.4, 2.6, 3.5, 1.9, -3.8, 2.2, 2.9, 1.5, 2.4)
n <- length(y)
nu <- 4

V.update <- function() {
  MCMCpack::rinvgamma(n, (nu + 1) / 2, (nu + (y - mu)^2 / s2) / 2)
}
mu.update <- function() {
  prec <- sum(1 / V) / s2 + 0.01
  rnorm(1, sum(y / V) / s2 / prec, sqrt(1 / prec))
}
s2.update <- function() {
  MCMCpack::rinvgamma(1, shape = 2 + n / 2, scale = 2 + sum((y - mu)^2 / V) / 2)
}

set.seed(55)
n.burn <- 300
n.sims <- 2500
mu <- median(y)
s2 <- mad(y)^2
mu.sims <- s2.sims <- c()
for (t in 1:(n.burn + n.sims)) {
  V <- V.update()
  mu <- mu.update()
  s2 <- s2.update()
  if (t > n.burn) {
    mu.sims <- c(mu.sims, mu)
    s2.sims <- c(s2.sims, s2)
  }
}
sims <- data.frame(mu = mu.sims, sigma2 = s2.sims)
print(summary(sims))
cat("sample mean for comparison:", mean(y), "\n")
