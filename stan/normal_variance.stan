// A normal sample with unknown mean and variance.
data {
  int<lower=1> N;
  vector[N] y;
  real<lower=0> v0;
  real<lower=0> a;
  real<lower=0> b;
}
parameters {
  real theta;
  real<lower=0> sigma2;
}
model {
  theta ~ normal(0, sqrt(v0));
  sigma2 ~ inv_gamma(a, b);
  y ~ normal(theta, sqrt(sigma2));
}
generated quantities {
  real y_tilde = normal_rng(theta, sqrt(sigma2));
}
