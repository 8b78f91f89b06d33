"""The user's own sampler, in Python or as a command, and exact posteriors."""
