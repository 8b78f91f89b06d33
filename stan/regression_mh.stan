// A straight line with unknown variance.
data {
  int<lower=1> N;
  vector[N] x;
  vector[N] y;
  real<lower=0> v0;
  real<lower=0> a;
  real<lower=0> b;
  int<lower=1> N_new;
  vector[N_new] x_new;
}
parameters {
  real beta0;
  real beta1;
  real<lower=0> sigma2;
}
model {
  beta0 ~ normal(0, sqrt(v0));
  beta1 ~ normal(0, sqrt(v0));
  sigma2 ~ inv_gamma(a, b);
  y ~ normal(beta0 + beta1 * x, sqrt(sigma2));
}
generated quantities {
  vector[N_new] mean_line = beta0 + beta1 * x_new;
  array[N_new] real y_tilde = normal_rng(mean_line, sqrt(sigma2));
}
