// Bivariate normal pairs, of which some lack the second value.
data {
  int<lower=1> N;
  int<lower=0> M;
  array[N] vector[2] complete;
  vector[M] first_only;
}
parameters {
  vector[2] mu;
  cov_matrix[2] Sigma;
}
model {
  Sigma ~ inv_wishart(8, diag_matrix(rep_vector(5, 2)));
  mu ~ multi_normal(rep_vector(0, 2), Sigma);
  complete ~ multi_normal(mu, Sigma);
  first_only ~ normal(mu[1], sqrt(Sigma[1, 1]));
}
