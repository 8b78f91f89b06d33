"""The files and settings that a cached result, or a check under `--watch`, depends on."""
