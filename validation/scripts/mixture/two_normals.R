set.seed(314)
n <- 30
y <- ifelse(runif(n) < 0.4, rnorm(n, 1.8, 0.9), rnorm(n, -2.1, 0.9))

gibbsmix <- function(x, N = 3000) {
  n <- length(x)
  mu1 <- min(x); mu2 <- max(x); p <- 0.5; tau <- 1
  res <- list(mu1 = c(), mu2 = c(), p = c(), tau = c(), Z = matrix(0, N, n))
  for (i in 1:N) {
    # allocations: 1 means the upper component
    d1 <- (1 - p) * exp(-tau * (x - mu1)^2 / 2)
    d2 <- p * exp(-tau * (x - mu2)^2 / 2)
    z <- rbinom(n, 1, d2 / (d1 + d2))
    n2 <- sum(z); n1 <- n - n2

    p <- rbeta(1, 2 + n2, 2 + n1)
    mu1 <- rnorm(1, (tau * sum(x[z == 0]) - 2) / (tau * n1 + 1), 1 / sqrt(tau * n1 + 1))
    mu2 <- rnorm(1, (tau * sum(x[z == 1]) + 2) / (tau * n2 + 1), 1 / sqrt(tau * n2 + 1))
    fitted <- ifelse(z == 1, mu2, mu1)
    tau <- rgamma(1, shape = n / 2 + 3, scale = 1 / (sum((x - fitted)^2) / 2 + 3))

    res$mu1[i] <- mu1; res$mu2[i] <- mu2; res$p[i] <- p; res$tau[i] <- tau
    res$Z[i, ] <- z
  }
  res
}

g <- gibbsmix(y)
plot(y, colMeans(g$Z[-(1:300), ]), ylab = "P(upper component)")
cat("means:", mean(g$mu1[-(1:300)]), mean(g$mu2[-(1:300)]), "\n")
