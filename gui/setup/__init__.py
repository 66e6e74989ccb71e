"""The Set up page, on which the user describes the next test."""
