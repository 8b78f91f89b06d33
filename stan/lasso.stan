// The Bayesian lasso. The variances of its scale mixture are drawn afterwards.
functions {
  // By the method of Michael, Schucany and Haas (1976). The larger root loses no digits.
  real inverse_gaussian_rng(real mu, real shape) {
    real c = mu * square(normal_rng(0, 1)) / (2 * shape);
    real larger = mu * (1 + c + sqrt(c * (c + 2)));
    real is_larger = bernoulli_rng(mu / (mu + larger));
    return is_larger * larger + (1 - is_larger) * square(mu) / larger;
  }
}
data {
  int<lower=1> N;
  int<lower=1> P;
  matrix[N, P] X;
  vector[N] y;
  real<lower=0> lambda;
  real<lower=0> a;
  real<lower=0> b;
  int<lower=1> N_new;
  matrix[N_new, P] x_new;
}
parameters {
  real<lower=0> sigma2;
  vector[P] beta;
}
model {
  sigma2 ~ inv_gamma(a, b);
  beta ~ double_exponential(0, sqrt(sigma2) / lambda);
  y ~ normal(X * beta, sqrt(sigma2));
}
generated quantities {
  vector[P] tau2;
  for (j in 1:P) {
    tau2[j] = 1 / inverse_gaussian_rng(lambda * sqrt(sigma2) / abs(beta[j]), square(lambda));
  }
  vector[N_new] mean_line = x_new * beta;
  array[N_new] real y_tilde = normal_rng(mean_line, sqrt(sigma2));
}
