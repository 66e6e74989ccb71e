"""Programs: what is to be done to one specimen."""
