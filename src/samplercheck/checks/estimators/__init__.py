"""Estimators for one set of draws: ESS, R-hat, Monte Carlo errors and summaries."""
