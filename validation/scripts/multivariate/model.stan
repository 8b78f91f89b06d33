data {
  int<lower=1> n;
  int<lower=1> d;
  array[n] vector[d] Y;
}
parameters {
  vector[d] theta;
  cov_matrix[d] Sigma;
}
model {
  theta ~ normal(1, 4);
  Sigma ~ inv_wishart(d + 3, 2 * identity_matrix(d));
  Y ~ multi_normal(theta, Sigma);
}
