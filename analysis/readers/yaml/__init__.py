"""Reads the YAML files that users write. `document` parses the text, and `fields` validates the values."""
