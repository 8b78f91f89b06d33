"""The files and settings that a cached result was made from."""
