"""Cases, from a suite on disk or from memory: their settings, data, and users' own code."""
