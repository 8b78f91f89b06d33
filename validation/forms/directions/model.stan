// Angles from a von Mises distribution.
data {
  int<lower=1> N;
  vector[N] angle;
}
parameters {
  real<lower=-pi(), upper=pi()> mu;
  real<lower=0> kappa;
}
model {
  kappa ~ gamma(3, 3);
  angle ~ von_mises(mu, kappa);
}
