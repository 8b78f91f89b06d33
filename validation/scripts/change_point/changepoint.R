## Poisson change point: accidents per year
y <- read.csv("accidents.csv")$count
n <- length(y)
m <- 3000

lambda1 <- lambda2 <- k <- numeric(m)
L <- numeric(n - 1)
set.seed(10)
k[1] <- sample(1:(n - 1), 1)
lambda1[1] <- lambda2[1] <- 1

for (i in 2:m) {
  kt <- k[i - 1]
  lambda1[i] <- rgamma(1, shape = 2 + sum(y[1:kt]), rate = 1 + kt)
  lambda2[i] <- rgamma(1, shape = 2 + sum(y[(kt + 1):n]), rate = 1 + n - kt)

  for (j in 1:(n - 1)) {
    L[j] <- exp((lambda2[i] - lambda1[i]) * j) * (lambda1[i] / lambda2[i])^sum(y[1:j])
  }
  k[i] <- sample(1:(n - 1), size = 1, prob = L / sum(L))
}

b <- 501
print(c(mean(k[b:m]), mean(lambda1[b:m]), mean(lambda2[b:m])))
barplot(table(k[b:m]), xlab = "change point")
