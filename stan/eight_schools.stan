// A hierarchical normal model, non-centred so that NUTS meets no funnel.
data {
  int<lower=1> J;
  vector[J] y;
  vector<lower=0>[J] sigma;
  real<lower=0> s0;
  real<lower=0> tau_scale;
  real<lower=0> sigma_new;
}
parameters {
  real mu;
  real<lower=0> tau;
  vector[J] eta;
}
transformed parameters {
  vector[J] theta = mu + tau * eta;
}
model {
  mu ~ normal(0, s0);
  tau ~ cauchy(0, tau_scale);
  eta ~ std_normal();
  y ~ normal(theta, sigma);
}
generated quantities {
  real y_tilde = normal_rng(normal_rng(mu, tau), sigma_new);
}
