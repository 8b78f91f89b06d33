"""The command. Its help must be quick, so `main` and `arguments` import nothing heavy."""
