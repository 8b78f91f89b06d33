"""Reading the text of a Stan program, in today's syntax or an older one, without importing Stan."""
