"""The identities that a block satisfies if it leaves the density invariant, and their tests.

`classify` finds what kind of update a block is. `gibbs`, `metropolis` or `discrete` then tests the
identity for that kind, and `residuals` decides whether what is left over is only rounding error.

Here z is a tape, and a *slot* is a position on it. x is a point: the density's variables in one
vector, whose entries are its *coordinates*. p is the density, and k that of the block's draw.
"""
