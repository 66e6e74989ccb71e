"""Results in words and tables, for the terminal, the window and reports alike."""
