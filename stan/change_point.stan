// A Poisson series whose rate changes once. The point is summed out, and then drawn.
functions {
  // Element k is the log likelihood if the first period ends with k, up to a constant.
  vector given_point(vector y, vector rate) {
    vector[rows(y)] early = y * log(rate[1]) - rate[1];
    vector[rows(y)] late = y * log(rate[2]) - rate[2];
    return sum(late) + head(cumulative_sum(early - late), rows(y) - 1);
  }
}
data {
  int<lower=2> N;
  array[N] int<lower=0> y;
  real<lower=0> a;
  real<lower=0> b;
}
parameters {
  vector<lower=0>[2] rate;
}
model {
  rate ~ gamma(a, b);
  target += log_sum_exp(given_point(to_vector(y), rate));
}
generated quantities {
  int k = categorical_logit_rng(given_point(to_vector(y), rate));
  int y_tilde = poisson_rng(rate[2]);
}
