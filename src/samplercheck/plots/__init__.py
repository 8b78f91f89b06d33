"""The report's plots, made in two stages.

`panels` reduces the draws to a panel: a dict of the few numbers that one plot needs. `drawing`
turns a panel into a picture. So a saved result can be plotted without its draws, and a run with no
report never imports matplotlib.
"""
