"""People's files in: tables, other machines' records and YAML."""
