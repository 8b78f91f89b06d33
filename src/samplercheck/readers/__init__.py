"""Users' draws and data, from files or memory, as plain arrays. Reading never runs code."""
