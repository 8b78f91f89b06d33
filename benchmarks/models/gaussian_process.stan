// A Gaussian process with a squared-exponential kernel, and its latent function summed out.
data {
  int N;
  array[N] real x;
  vector[N] y;
}
parameters {
  real<lower=0> reach, amplitude, sigma;
}
model {
  matrix[N, N] K = add_diag(gp_exp_quad_cov(x, amplitude, reach), square(sigma));
  reach ~ inv_gamma(5, 5);
  amplitude ~ normal(0, 2);
  sigma ~ normal(0, 1);
  y ~ multi_normal_cholesky(zeros_vector(N), cholesky_decompose(K));
}
