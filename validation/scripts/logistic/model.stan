data {
  int<lower=1> n;
  int<lower=1> p;
  matrix[n, p] X;
  array[n] int<lower=0, upper=1> y;
}
parameters {
  vector[p] beta;
}
model {
  beta ~ normal(0, 3);
  y ~ bernoulli_logit(X * beta);
}
