"""Pavement files."""
