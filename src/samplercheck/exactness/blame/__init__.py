"""Which block is at fault when an identity fails, and why."""
