"""Seeing inside a running sampler: its variables, and its calls for random numbers."""
