// A regression with flat priors on its coefficients.
data {
  int<lower=3> N;
  vector[N] kid_score;
  vector[N] mom_iq;
  real<lower=0> sigma_scale;
  int<lower=1> N_new;
  vector[N_new] x_new;
}
parameters {
  vector[2] beta;
  real<lower=0> sigma;
}
model {
  sigma ~ cauchy(0, sigma_scale);
  kid_score ~ normal(beta[1] + beta[2] * mom_iq, sigma);
}
generated quantities {
  vector[N_new] mean_line = beta[1] + beta[2] * x_new;
  array[N_new] real y_tilde = normal_rng(mean_line, sigma);
}
