"""From the tests and diagnostics to a verdict."""
