// Probit regression. The latent z is drawn afterwards.
data {
  int<lower=1> N;
  int<lower=1> P;
  matrix[N, P] X;
  array[N] int<lower=0, upper=1> y;
  real<lower=0> s0;
  int<lower=1> N_new;
  matrix[N_new, P] x_new;
}
transformed data {
  vector[N] side = 2 * to_vector(y) - 1;
}
parameters {
  vector[P] beta;
}
model {
  beta ~ normal(0, s0);
  // P(y[i]) = Phi(side[i] X[i] beta), taken in logs so that it never rounds to 0 or 1.
  target += normal_lcdf(side .* (X * beta) | 0, 1);
}
generated quantities {
  vector[N] z = X * beta;
  for (i in 1:N) {
    z[i] -= side[i] * inv_Phi(uniform_rng(0, 1) * Phi(side[i] * z[i]));
  }
  vector[N_new] mean_line = Phi(x_new * beta);
  array[N_new] int y_tilde = bernoulli_rng(mean_line);
}
