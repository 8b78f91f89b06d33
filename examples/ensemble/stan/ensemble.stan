data {
  int<lower=1> N;
  vector[N] y;
  real m0;
  real<lower=0> v0;
  real<lower=0> a;
  real<lower=0> b;
}
parameters {
  real mu;
  real<lower=0> tau;
}
model {
  mu ~ normal(m0, sqrt(v0));
  tau ~ gamma(a, b);
  y ~ normal(mu, inv_sqrt(tau));
}
