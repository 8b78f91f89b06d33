"""The engine `jags`, and what can be read from a JAGS model."""
