"""Distributions with exact independent draws, on which `check_kernel` tries a general step."""
