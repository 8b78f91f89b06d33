"""Running users' code: time limits, tracebacks, seeds, and sending it to a worker."""
