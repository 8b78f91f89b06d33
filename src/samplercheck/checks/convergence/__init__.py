"""Diagnostics of one set of draws alone."""
