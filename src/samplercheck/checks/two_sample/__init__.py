"""Tests of whether two sets of draws come from one distribution.

Every test is a t test of the mean of some function of the draws. Start at `statistics`, which lists
the functions, and then read `run_tests`, which runs the tests and divides alpha.

  - `marginal` tests single quantities, using `standardise` and `events`.
  - `dependence` tests products of quantities, and `projections/` linear combinations.
  - `design` computes the differences and their errors, and `records` holds the results.
  - `paired` applies the same tests to draws before and after a sampler's step.
  - `sample_size` says how many draws a tolerance needs.
"""
