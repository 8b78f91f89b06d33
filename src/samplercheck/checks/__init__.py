"""The statistics. Pure NumPy and `scipy.special`: no engines, no files, no printing.

Functions here take `x`, an array of shape (quantity, draw) whose chains lie end to end, and
`lengths`, the length of each chain. docs/method.md explains the method as a whole.
"""
