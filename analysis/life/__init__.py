"""Many specimens: life statistics and cumulative damage."""
