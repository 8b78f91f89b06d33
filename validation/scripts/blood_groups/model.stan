data {
  int<lower=0> nA;
  int<lower=0> nB;
  int<lower=0> nAB;
  int<lower=0> nO;
}
parameters {
  simplex[3] freq;  // of the alleles A, B and O
}
model {
  real a = freq[1];
  real b = freq[2];
  real o = freq[3];
  target += nA * log(a * (a + 2 * o)) + nB * log(b * (b + 2 * o));
  target += nAB * log(a * b) + 2 * nO * log(o);
}
