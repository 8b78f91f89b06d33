"""The report's plots. `panels` reduces draws to the few numbers that each plot needs, and `drawing`
turns those into a picture. Only the second needs matplotlib, and only the first needs the draws."""
