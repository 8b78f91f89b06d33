"""The engine `pymc`, and what can be read from a PyMC model."""
