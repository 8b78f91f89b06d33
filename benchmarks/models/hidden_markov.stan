// Two hidden states with normal emissions, summed out by the forward algorithm.
data {
  int N;
  vector[N] y;
}
parameters {
  vector<lower=0, upper=1>[2] stay;
  ordered[2] mu;
  real<lower=0> sigma;
}
model {
  vector[2] forward = [normal_lpdf(y[1] | mu[1], sigma), normal_lpdf(y[1] | mu[2], sigma)]';
  for (t in 2:N) {
    vector[2] last = forward;
    for (k in 1:2)
      forward[k] = log_sum_exp(last[k] + log(stay[k]), last[3 - k] + log1m(stay[3 - k]))
                   + normal_lpdf(y[t] | mu[k], sigma);
  }
  target += log_sum_exp(forward);
  stay ~ beta(4, 2);
  mu ~ normal(0, 5);
  sigma ~ lognormal(0, 1);
}
