"""Reduces sampled signals to one row for each load cycle, and detects fracture in cyclic tests and in ramps."""
