// Weibull lifetimes, some of them censored on the right.
data {
  int<lower=1> N;
  vector<lower=0>[N] t;
  vector<lower=0, upper=1>[N] failed;
}
parameters {
  real<lower=0> shape;
  real<lower=0> rate;
}
model {
  shape ~ gamma(2, 1);
  rate ~ gamma(2, 2);
  target += sum(failed) * log(shape * rate) + (shape - 1) * dot_product(failed, log(t));
  target += -rate * sum(exp(shape * log(t)));
}
