"""Seating a specimen, and watching its test."""
