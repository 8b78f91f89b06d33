"""Bytes, text and plain values, before anything is known to be draws."""
