#### hierarchical normal model for the class scores
scores <- read.csv("scores.csv")
y <- scores$score ; group <- scores$class
N <- length(y) ; J <- length(unique(group))

## priors
nu0 <- 4 ; s20 <- 1
eta0 <- 6 ; t20 <- 2
mu0 <- 10 ; g20 <- 25

## starting values
nj <- as.vector(table(group))
ybar <- as.vector(tapply(y, group, mean))
theta <- ybar
sigma2 <- mean(tapply(y, group, var))
mu <- mean(theta) ; tau2 <- var(theta)

set.seed(1)
S <- 3000
THETA <- MST <- NULL
for(s in 1:S)
{
  for(j in 1:J)
  {
    vj <- 1/(nj[j]/sigma2 + 1/tau2)
    ej <- vj*(ybar[j]*nj[j]/sigma2 + mu/tau2)
    theta[j] <- rnorm(1, ej, sqrt(vj))
  }

  ss <- nu0*s20 + sum((y - theta[group])^2)
  sigma2 <- 1/rgamma(1, (nu0 + N)/2, ss/2)

  vm <- 1/(J/tau2 + 1/g20)
  mu <- rnorm(1, vm*(sum(theta)/tau2 + mu0/g20), sqrt(vm))

  st <- eta0*t20 + sum((theta - mu)^2)
  tau2 <- 1/rgamma(1, (eta0 + J)/2, st/2)

  THETA <- rbind(THETA, theta)
  MST <- rbind(MST, c(mu, sigma2, tau2))
}

print(apply(MST, 2, mean))
plot(ybar, colMeans(THETA), xlab = "class mean", ylab = "posterior mean") ; abline(0, 1)
