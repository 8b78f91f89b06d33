"""What the names and axes in users' files mean."""
