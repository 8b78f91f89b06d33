"""Finding the variables that a sweep draws, and the statements that make each update."""
