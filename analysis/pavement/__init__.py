"""Estimates the reliability of a pavement from laboratory results."""
