data {
  int<lower=1> N;
  int<lower=1> J;
  array[N] int<lower=1, upper=J> group;
  vector[N] y;
}
parameters {
  vector[J] theta;
  real mu;
  real<lower=0> sigma2;
  real<lower=0> tau2;
}
model {
  mu ~ normal(10, 5);
  sigma2 ~ inv_gamma(2, 2);
  tau2 ~ inv_gamma(3, 6);
  theta ~ normal(mu, sqrt(tau2));
  y ~ normal(theta[group], sqrt(sigma2));
}
