// ARMA(1,1) with no constraint on theta, so that it has a minor mode where the errors explode.
data {
  int N;
  vector[N] y;
}
parameters {
  real level, phi, theta;
  real<lower=0> sigma;
}
model {
  vector[N] shock;
  shock[1] = y[1] - level * (1 + phi);
  for (t in 2:N) shock[t] = y[t] - level - phi * y[t - 1] - theta * shock[t - 1];
  level ~ normal(0, 10);
  phi ~ normal(0, 2);
  theta ~ normal(0, 2);
  sigma ~ cauchy(0, 2.5);
  shock ~ normal(0, sigma);
}
