// The means of batches of several sizes, with a half-t prior on the sd between batches.
data {
  int<lower=1> J;
  vector<lower=1>[J] n;
  vector[J] ybar;
}
parameters {
  real mu;
  real<lower=0> sd;
  vector<offset=mu, multiplier=sd>[J] a;
}
model {
  mu ~ normal(0, 1);
  sd ~ student_t(8, 0, 1);
  a ~ normal(mu, sd);
  ybar ~ normal(a, 2 * inv_sqrt(n));
}
