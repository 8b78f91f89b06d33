"""The runner of Python scripts. These modules work inside the script's own process."""
