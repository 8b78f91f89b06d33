// A normal sample whose sd is known.
data {
  int<lower=1> N;
  vector[N] y;
  real<lower=0> sigma;
  real<lower=0> s0;
}
parameters {
  real mu;
}
model {
  mu ~ normal(0, s0);
  y ~ normal(mu, sigma);
}
generated quantities {
  real y_tilde = normal_rng(mu, sigma);
}
