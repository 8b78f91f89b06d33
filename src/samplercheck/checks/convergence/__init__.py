"""Diagnostics of one set of draws, made before it is compared with another.

Start at `examine`, which summarises the draws and collects the findings. `gates` decides which
problem to report. Each other module detects one problem: `burn_in`, `mixing`, `duplicate_chains`,
`resampled_draws`, `label_switching`, `symmetries` and `divergences`. `sound_part` chooses the draws
that can be tested in spite of a problem.
"""
