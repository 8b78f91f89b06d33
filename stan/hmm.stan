// A hidden Markov model. The path is summed out by the forward algorithm, and then drawn.
functions {
  // Element [t, k] is log p(y[1..t], z[t] = k), up to a constant.
  matrix forward(vector y, vector mu, vector theta1, vector theta2) {
    matrix[rows(y), 2] f;
    for (k in 1:2) {
      f[1, k] = normal_lpdf(y[1] | mu[k], 1);
    }
    for (t in 2:rows(y)) {
      for (k in 1:2) {
        f[t, k] = normal_lpdf(y[t] | mu[k], 1)
                  + log_sum_exp(f[t - 1, 1] + log(theta1[k]), f[t - 1, 2] + log(theta2[k]));
      }
    }
    return f;
  }
}
data {
  int<lower=2> N;
  vector[N] y;
  vector[2] m0;
}
parameters {
  simplex[2] theta1;
  simplex[2] theta2;
  positive_ordered[2] mu;
}
model {
  mu ~ normal(m0, 1);
  target += log_sum_exp(forward(y, mu, theta1, theta2)[N]);
}
generated quantities {
  array[N] int z;
  real y_tilde;
  {
    matrix[N, 2] f = forward(y, mu, theta1, theta2);
    z[N] = 1 + bernoulli_logit_rng(f[N, 2] - f[N, 1]);
    for (back in 1:(N - 1)) {
      int t = N - back;
      real onward = log(theta2[z[t + 1]]) - log(theta1[z[t + 1]]);
      z[t] = 1 + bernoulli_logit_rng(f[t, 2] - f[t, 1] + onward);
    }
    int next = 1 + bernoulli_rng(z[N] == 1 ? theta1[2] : theta2[2]);
    y_tilde = normal_rng(mu[next], 1);
  }
}
