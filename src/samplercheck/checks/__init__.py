"""The statistics that lead from two sets of draws to a verdict. docs/method.md explains them.

  - `transforms/` applies importance weights and sorts mixture components, before any test.
  - `convergence/` examines each set of draws alone.
  - `rounding/` allows for draws that were saved with few digits.
  - `two_sample/` tests whether two sets of draws have the same distribution.
  - `verdict/` combines the tests and the diagnostics. Start at `verdict/decide.py`.
  - `estimators/` has the ESS, R-hat and Monte Carlo errors that the others use.
  - `threads` shares chunks of quantities among the cores.

A *side* is one of the sets of draws being compared. Pairs hold the candidate first and the baseline
second. A *quantity* is one scalar, such as beta[2]. Unless a function says otherwise, `x` has shape
(quantity, draw) with its chains laid end to end, and `lengths` gives the length of each chain. An
*autocorrelation time* is the integrated one: the number of draws divided by the ESS.

This package uses only NumPy and `scipy.special`. It runs no engine, reads no file and prints
nothing.
"""
