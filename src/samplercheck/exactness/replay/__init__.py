"""A block as a deterministic function of its random numbers."""
