# ABO allele frequencies; the numbers of AA and BB homozygotes are missing data
nA <- 43; nB <- 16; nAB <- 7; nO <- 38

rdirich <- function(a) {
  g <- rgamma(length(a), a)
  g / sum(g)
}

abo_gibbs <- function(niter) {
  P <- matrix(1/3, niter, 3)
  for (it in 2:niter) {
    pA <- P[it - 1, 1]; pB <- P[it - 1, 2]; pO <- P[it - 1, 3]
    nAA <- rbinom(1, nA, pA^2 / (pA^2 + 2 * pA * pO))
    nBB <- rbinom(1, nB, pB^2 / (pB^2 + 2 * pB * pO))
    alleles <- c(nA + nAA + nAB, nB + nBB + nAB, 2 * nO + nA - nAA + nB - nBB)
    P[it, ] <- rdirich(alleles + 1)
  }
  P
}

set.seed(1900)
P <- abo_gibbs(5000)
est <- apply(P[-(1:100), ], 2, function(v) c(mean = mean(v), sd = sd(v)))
colnames(est) <- c("A", "B", "O")
print(round(est, 3))
