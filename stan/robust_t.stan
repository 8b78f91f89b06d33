// Regression with Student-t errors. The weights of its scale mixture are drawn afterwards.
data {
  int<lower=1> N;
  int<lower=1> P;
  matrix[N, P] X;
  vector[N] y;
  real<lower=0> nu;
  real<lower=0> s0;
  real<lower=0> a;
  real<lower=0> b;
  int<lower=1> N_new;
  matrix[N_new, P] x_new;
}
parameters {
  vector[P] beta;
  real<lower=0> sigma2;
}
model {
  beta ~ normal(0, s0);
  sigma2 ~ inv_gamma(a, b);
  y ~ student_t(nu, X * beta, sqrt(sigma2));
}
generated quantities {
  array[N] real w = gamma_rng((nu + 1) / 2, (nu + square(y - X * beta) / sigma2) / 2);
  vector[N_new] mean_line = x_new * beta;
  array[N_new] real y_tilde = student_t_rng(nu, mean_line, sqrt(sigma2));
}
