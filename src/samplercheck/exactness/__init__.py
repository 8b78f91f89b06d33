"""Checking each block of a sampler against a density, to rounding error.

docs/blocks.md has the method. `judge_blocks` is the way in, and goes through the folders in order:

- `pilot` runs the sampler, for states to check at and for what each block reads and writes.
- `replay` makes a block a deterministic function of its random numbers.
- `identities` finds what kind of function that is, and tests the identity that must then hold.
- `blame` decides whether a failed identity proves a fault, whose it is, and how to word it.
"""
