"""General steps, right and faulty, and the studies of `check_kernel` on them."""
