data {
  int<lower=1> n;
  vector[n] y;
}
parameters {
  real mu;
  real<lower=0> tau;
}
model {
  mu ~ normal(5, 10);
  tau ~ gamma(2, 1);
  y ~ normal(mu, inv_sqrt(tau));
}
