"""Combine the tests and the diagnostics into a verdict.

Start at `decide`, which gives one verdict for a candidate and all its baselines. For each pair of
sides, `measure_pair` runs the tests and the diagnostics of `pair_gates`, and `judge_pair` applies
alpha and the tolerance. `coverage` reports what was not compared. `differences` and `headlines` put
the result into figures and words.
"""
