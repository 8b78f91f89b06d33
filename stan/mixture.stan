// A mixture of two normals. The labels are summed out, and then drawn.
data {
  int<lower=1> N;
  vector[N] y;
  real<lower=0> s0;
  real<lower=0> a;
}
parameters {
  ordered[2] mu;
  vector<lower=0>[2] sigma;
  real<lower=0, upper=1> theta;
}
model {
  mu ~ normal(0, s0);
  sigma ~ normal(0, s0);
  theta ~ beta(a, a);
  for (i in 1:N) {
    target += log_mix(theta, normal_lpdf(y[i] | mu[1], sigma[1]),
                      normal_lpdf(y[i] | mu[2], sigma[2]));
  }
}
generated quantities {
  array[N] int z;
  for (i in 1:N) {
    real first = log(theta) + normal_lpdf(y[i] | mu[1], sigma[1]);
    real second = log1m(theta) + normal_lpdf(y[i] | mu[2], sigma[2]);
    z[i] = 1 + bernoulli_logit_rng(second - first);
  }
  real y_tilde;
  {
    int k = 2 - bernoulli_rng(theta);
    y_tilde = normal_rng(mu[k], sigma[k]);
  }
}
