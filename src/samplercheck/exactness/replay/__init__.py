"""Running a block as a deterministic function of its random numbers.

`tape` assigns scores to each call of `rng`, and `replay_generator` turns them into NumPy's
variates. `kernel` runs a block on a tape, and `target` holds the density that it is checked with.
"""
