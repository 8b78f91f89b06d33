"""The sampling loop of a Python script or function."""
