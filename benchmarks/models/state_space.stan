data {
  int<lower=2> T;
  real<lower=0> se;
  vector[T] y;
}
parameters {
  real<lower=0> q;
  vector[T] x;
}
model {
  q ~ inv_gamma(2, 2);
  x[1] ~ normal(0, sqrt(q));
  x[2:T] ~ normal(0.8 * x[1:(T - 1)], sqrt(q));
  y ~ normal(x, se);
}
