data {
  int<lower=1> n;
  vector<lower=0>[n] x;
}
parameters {
  real<lower=0> shape;
  real<lower=0> rate;
}
model {
  shape ~ exponential(0.5);
  rate ~ gamma(2, 2);
  x ~ gamma(shape, rate);
}
