# zero-inflated Poisson for the fish counts
set.seed(2468)
n <- 50
y <- rpois(n, 2.4) * rbinom(n, 1, 0.65)
print(table(y))

nmc <- 6000; nburn <- 1000; nthin <- 2
lambda.save <- psi.save <- rep(NA, nmc)
lambda <- mean(y); psi <- 0.5

for (g in 1:nmc) {
  pz <- psi * exp(-lambda) / (psi * exp(-lambda) + 1 - psi)
  z <- ifelse(y > 0, 1, runif(n) < pz)
  lambda <- rgamma(1, 2 + sum(y), 0.5 + sum(z))
  psi <- rbeta(1, 2 + sum(z), 2 + n - sum(z))
  lambda.save[g] <- lambda
  psi.save[g] <- psi
}

idx <- seq(nburn + 1, nmc, by = nthin)
lambda.post <- lambda.save[idx]
psi.post <- psi.save[idx]

pdf("zip_traces.pdf")
plot.ts(cbind(lambda.post, psi.post))
dev.off()
