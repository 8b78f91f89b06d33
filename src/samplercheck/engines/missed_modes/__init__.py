"""Finding posterior mass where a baseline has no draws, by evaluating the model's density."""
