"""A study of many specimens, kept in a plain folder."""
