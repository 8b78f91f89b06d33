// Poisson counts with a normal random effect for each group.
data {
  int<lower=1> J;
  array[J] int<lower=0> y;
}
parameters {
  real mu;
  real<lower=0> tau;
  vector[J] u;
}
model {
  mu ~ normal(0, 1);
  tau ~ gamma(6, 3);
  u ~ normal(mu, inv_sqrt(tau));
  y ~ poisson_log(u);
}
