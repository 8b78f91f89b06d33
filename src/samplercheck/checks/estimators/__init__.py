"""Estimators of ESS, R-hat and Monte Carlo error.

Start at `mcse`, which has the standard error and the t test behind every comparison. `ess` and
`summary` give the conventional figures that results display. `excursions` judges extreme draws,
`sbc` has the statistics of simulation-based calibration, and `array_operations` what they share.
"""
