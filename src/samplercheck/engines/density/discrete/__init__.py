"""A density's integer parameters.

`support` finds the values that they can take, and `unguarded` refuses a density that does not show
those. `enumeration` solves a small discrete model, and `unvisited` holds the candidate against it.
"""
