"""Transformations of the draws that come before any test.

`importance_weights` turns weighted draws into unweighted ones, and checks the weights.
`relabelling` sorts a mixture's components in every draw. Neither depends on the other.
"""
