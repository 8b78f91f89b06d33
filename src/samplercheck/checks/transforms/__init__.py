"""Changes that are made to draws before any test."""
