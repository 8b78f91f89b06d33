"""Studies that measure samplercheck itself. `make validate` runs them all."""
