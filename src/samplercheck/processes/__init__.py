"""Child processes: ending them with their parent, their progress, streams and resources."""
