"""Child processes: ending them with their parent, their progress, and standard streams."""
