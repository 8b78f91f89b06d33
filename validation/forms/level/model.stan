// A first-order autoregression, observed with noise, and not at all where seen is 0.
data {
  int<lower=2> T;
  vector[T] y;
  vector<lower=0, upper=1>[T] seen;
  real<lower=0> noise_sd;
}
parameters {
  real phi;
  real<lower=0> tau;
  vector[T] x;
}
model {
  phi ~ normal(0.5, 0.3);
  tau ~ gamma(6, 4);
  x[1] ~ normal(0, 1);
  x[2:T] ~ normal(phi * x[1:(T - 1)], inv_sqrt(tau));
  target += -0.5 * dot_self(seen .* (y - x)) / square(noise_sd);
}
