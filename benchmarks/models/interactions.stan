// A regression with interactions, on predictors that are far from centred.
data {
  int N;
  vector[N] height, age, smoker, y;
}
transformed data {
  matrix[N, 6] X = [rep_row_vector(1, N), height', age', smoker', (height .* smoker)', (age .* smoker)']';
}
parameters {
  vector[6] beta;
  real<lower=0> sigma;
}
model {
  y ~ normal(X * beta, sigma);
}
