"""Allow for rounding, so that the way in which draws were saved is not taken for a fault.

Start at `round_alike`, which rounds both sides to the same digits. It uses `grids` to infer how
draws were rounded. `precision` bounds the error in their last digits, and finds quantities that are
constant up to that error.
"""
