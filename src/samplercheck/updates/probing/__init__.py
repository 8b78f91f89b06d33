"""Experiments on a loop, from its checkpoint: what each statement changes, and from what."""
