"""The command line. `main` and `arguments` do not import NumPy, so that `--help` is quick."""
