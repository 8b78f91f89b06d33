"""Tests of linear combinations of the quantities."""
