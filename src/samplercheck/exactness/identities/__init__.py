"""The identities that hold if a block leaves the density invariant."""
