// Counts along a line, with a Gaussian Markov random field for the log intensity.
data {
  int<lower=2> N;
  vector<lower=0>[N] effort;
  vector<lower=0>[N] y;
}
parameters {
  vector[N] x;
  real<lower=0> tau;
}
model {
  tau ~ gamma(20, 20);
  target += 0.5 * N * log(tau) - 0.5 * tau * (dot_self(x[2:N] - x[1:(N - 1)]) + 0.5 * dot_self(x));
  target += dot_product(y, x) - dot_product(effort, exp(x));
}
