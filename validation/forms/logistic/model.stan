// Logistic regression, with a prior precision that is learned.
data {
  int<lower=1> N;
  int<lower=1> K;
  matrix[N, K] X;
  array[N] int<lower=0, upper=1> y;
  real<lower=0> a;
  real<lower=0> b;
}
parameters {
  vector[K] beta;
  real<lower=0> lam;
}
model {
  lam ~ gamma(a, b);
  beta ~ normal(0, inv_sqrt(lam));
  y ~ bernoulli_logit(X * beta);
}
