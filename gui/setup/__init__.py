"""Describing the next test."""
