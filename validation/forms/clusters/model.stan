// A mixture of Poisson distributions, with the labels summed out.
data {
  int<lower=1> N;
  int<lower=2> K;
  array[N] int<lower=0> y;
}
parameters {
  positive_ordered[K] rate;
  simplex[K] w;
}
model {
  rate ~ gamma(2, 0.5);
  w ~ dirichlet(rep_vector(1.5, K));
  for (i in 1:N) {
    target += log_sum_exp(log(w) + y[i] * log(rate) - rate);
  }
}
