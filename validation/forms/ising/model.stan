// An Ising model on a 3 by 3 lattice, which is small enough for its normaliser to be summed.
data {
  int<lower=1> M;
  matrix[M, 2] statistics;  // each possible pair of the sum of spins and the sum over bonds
  vector[M] ways;  // how many lattices have that pair
  vector[2] observed;
  real<lower=0> s0;
}
parameters {
  vector[2] theta;
}
model {
  theta ~ normal(0, s0);
  target += dot_product(observed, theta) - log_sum_exp(log(ways) + statistics * theta);
}
