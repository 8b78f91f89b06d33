"""Turning each update into a block: a function of a state and a random generator."""
