// The same model in Stan. Its variables have the sampler's names.
data {
  int<lower=1> N;
  array[N] int<lower=0> y;
  real<lower=0> a;
  real<lower=0> c;
  real<lower=0> d;
}
parameters {
  real<lower=0> lam;
  real<lower=0> beta;
}
model {
  beta ~ gamma(c, d);
  lam ~ gamma(a, beta);
  y ~ poisson(lam);
}
generated quantities {
  int y_tilde = poisson_rng(lam);
}
