"""Seeing inside a running sampler: the variables that it keeps, and its calls for random numbers."""
