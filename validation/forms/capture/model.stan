// The size of a closed population, from T rounds of capture. N is summed out, and then drawn.
data {
  int<lower=1> T;
  array[T] int<lower=0> caught;
  int<lower=0> seen;
  real<lower=0> expected;
}
parameters {
  real<lower=0, upper=1> p;
}
model {
  p ~ beta(2, 2);
  target += sum(caught) * log(p) + (T * seen - sum(caught)) * log1m(p) + expected * (1 - p) ^ T;
}
generated quantities {
  int N = seen + poisson_rng(expected * (1 - p) ^ T);
}
