"""Draws that were saved with few digits."""
