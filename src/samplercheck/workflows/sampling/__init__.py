"""Getting enough draws from each engine, or from the cache."""
