"""Mutants that are valid samplers still, by script and changed line, each with its reason.

They were found by reading the first 230 mutants that run, in the study's seeded order. A change to
a script or to the kinds of mutant changes that order, and the mutants must then be read again.
"""

_FIRST_OF_TWO = "R assigns the first of the two draws, with a warning"

STILL_VALID = {
    ("change_point/switchpoint.ipynb", "w = np.exp(logw - cum.max())"): (
        "the constant cancels when the weights are normalised"
    ),
    ("failures/poisson_gamma.py", "a_new = a + width / rs.randn()"): "the noise is still symmetric",
    (
        "mixture/gmm.py",
        "self.precision = np.random.gamma(self.a + 0.5 * len(x), 1 / (self.a + 0.5 * sq))",
    ): "a and b are both 3",
    ("random_effects/schools.R", "ss <- nu0/s20 + sum((y - theta[group])^2)"): "s20 is 1",
    ("regression/one_at_a_time.qmd", "b[j] <- rnorm(2, B / A, 1 / sqrt(A))"): _FIRST_OF_TWO,
    ("waiting_times/gamma_mh.R", "new <- exp(log(cur) + rnorm(2, sd = 1.3))"): (
        "any step size is valid"
    ),
    ("zero_inflated/occupancy.R", 'prop["psi"] <- plogis(rnorm(2, qlogis(par["psi"]), s))'): (
        _FIRST_OF_TWO
    ),
    ("zero_inflated/occupancy.R", 'prop["psi"] <- plogis(rnorm(1, qlogis(par["psi"]), par))'): (
        "the step size is then lambda, which this update leaves alone"
    ),
}
