// The prevalence of a disease, from a test that is sometimes wrong.
data {
  int<lower=1> n;
  int<lower=0, upper=n> y;
}
parameters {
  real<lower=0, upper=1> p;
  real<lower=0, upper=1> sensitivity;
  real<lower=0, upper=1> false_rate;
}
model {
  p ~ beta(1.5, 3);
  sensitivity ~ beta(18, 3);
  false_rate ~ beta(2, 20);
  y ~ binomial(n, p * sensitivity + (1 - p) * false_rate);
}
