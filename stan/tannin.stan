// A straight line with unknown precision. Stan's normal takes an sd, so precisions are converted.
data {
  int<lower=1> N;
  vector[N] x;
  vector[N] y;
  real<lower=0> tau0;
  real<lower=0> shape;
  real<lower=0> rate;
  int<lower=1> N_new;
  vector[N_new] x_new;
}
parameters {
  real a;
  real b;
  real<lower=0> tau;
}
model {
  a ~ normal(0, inv_sqrt(tau0));
  b ~ normal(0, inv_sqrt(tau0));
  tau ~ gamma(shape, rate);
  y ~ normal(a + b * x, inv_sqrt(tau));
}
generated quantities {
  vector[N_new] mean_line = a + b * x_new;
  array[N_new] real y_tilde = normal_rng(mean_line, inv_sqrt(tau));
}
