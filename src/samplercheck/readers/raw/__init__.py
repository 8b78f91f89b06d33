"""Bytes, text and plain values, before they are interpreted as draws or data."""
