"""The engines `stan` and `cmdstan`, and what can be read from a Stan program."""
