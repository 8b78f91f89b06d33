"""R's files: dumps, RDS and RData."""
