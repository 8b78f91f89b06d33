"""Pairing the quantities of two sets of draws."""
