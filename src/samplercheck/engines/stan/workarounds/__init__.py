"""Rewrites of a valid Stan program that stanli would run wrongly, or not at all."""
