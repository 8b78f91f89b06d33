data {
  int<lower=1> n;
  int<lower=1> p;
  matrix[n, p] X;
  vector[n] y;
}
parameters {
  vector[p] beta;
  real<lower=0> sigma2;
}
model {
  beta ~ normal(0, 5);
  sigma2 ~ inv_gamma(3, 2);
  y ~ normal(X * beta, sqrt(sigma2));
}
