"""Find combinations of quantities that reveal faults which no single margin shows.

Start at `directions`, which chooses principal axes and other projections. `constraints` finds
equalities and orderings that the baseline obeys, and `sums` adds up many quantities. `grouping`
divides the quantities into groups of `StandardisedDraws`, and `naming` words a combination.

A combination that depends on the data is chosen on the *learning* draws, and evaluated on separate
*testing* draws: see `design.Holdout`.
"""
