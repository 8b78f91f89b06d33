"""Checking a sampler's blocks, and the models' densities, without long runs."""
