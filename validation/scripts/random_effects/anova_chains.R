# One-way random effects, three chains from dispersed starts
set.seed(99)
J <- 6
group <- rep(1:J, times = c(4, 9, 6, 12, 5, 8))
N <- length(group)
y <- rnorm(J, 11, 2)[group] + rnorm(N)

n_j <- tabulate(group)
sum_j <- as.numeric(rowsum(y, group))

update_theta <- function(st) {
  prec <- n_j / st$sigma2 + 1 / st$tau2
  rnorm(J, (sum_j / st$sigma2 + st$mu / st$tau2) / prec, sqrt(1 / prec))
}
update_mu <- function(st) {
  prec <- J / st$tau2 + 1 / 25
  rnorm(1, (sum(st$theta) / st$tau2 + 10 / 25) / prec, sqrt(1 / prec))
}
update_sigma2 <- function(st) {
  1 / rgamma(1, 2 + N / 2, 2 + sum((y - st$theta[group])^2) / 2)
}
update_tau2 <- function(st) {
  1 / rgamma(1, 3 + J / 2, 6 + sum((st$theta - st$mu)^2) / 2)
}

run_chain <- function(id, n_iter = 1200, warm = 200) {
  st <- list(theta = rep(0, J), mu = rnorm(1, 10, 3), sigma2 = runif(1, 0.5, 3), tau2 = runif(1, 1, 5))
  out <- matrix(NA_real_, n_iter, J + 3)
  colnames(out) <- c(paste0("theta[", 1:J, "]"), "mu", "sigma2", "tau2")
  for (t in 1:n_iter) {
    st$theta <- update_theta(st)
    st$mu <- update_mu(st)
    st$sigma2 <- update_sigma2(st)
    st$tau2 <- update_tau2(st)
    out[t, ] <- unlist(st)
  }
  message("chain ", id, " done")
  out[-seq_len(warm), ]
}

chains <- lapply(1:3, run_chain)
print(sapply(chains, colMeans))
post <- do.call(rbind, chains)
