data {
  int<lower=1> J;
  real<lower=0> se;
  vector[J] y;
}
parameters {
  real mu;
  real<lower=0> tau2;
  vector[J] theta;
}
model {
  mu ~ normal(0, 10);
  tau2 ~ inv_gamma(2, 2);
  theta ~ normal(mu, sqrt(tau2));
  y ~ normal(theta, se);
}
