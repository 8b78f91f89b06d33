"""Which block is at fault when an identity fails, and why.

The identities are sufficient for validity, but not necessary, so a failure is only a charge.
`attribute` decides what follows from it. `confirmation` replays the sampler to see whether the
error shows. For an error too slight for that, `slight_faults` says whether anything could make up
for it. `collapsing` and `marginals` check a block against a density with fewer or more variables.
`explain` and `causes` put a fault into words.
"""
