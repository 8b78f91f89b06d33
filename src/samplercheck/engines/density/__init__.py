"""The engine `density`, which samples the sampler's own log density."""
