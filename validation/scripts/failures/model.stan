data {
  int<lower=1> n;
  array[n] int<lower=0> y;
  vector<lower=0>[n] hours;
}
parameters {
  vector<lower=0>[n] lam;
  real<lower=0> alpha;
  real<lower=0> beta;
}
model {
  alpha ~ gamma(3, 2);
  beta ~ gamma(2, 1);
  lam ~ gamma(alpha, beta);
  y ~ poisson(lam .* hours);
}
