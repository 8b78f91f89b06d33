// Allele frequencies, under a symmetric Dirichlet prior whose concentration is learned.
data {
  array[4] int<lower=0> counts;
}
parameters {
  simplex[4] theta;
  real<lower=0> alpha;
}
model {
  alpha ~ gamma(6, 3);
  theta ~ dirichlet(rep_vector(alpha, 4));
  counts ~ multinomial(theta);
}
