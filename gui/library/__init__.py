"""Finding runs again, and reviewing, studying and reporting them."""
