"""Readers for the files that users supply: tables, records from other test machines, and YAML files."""
