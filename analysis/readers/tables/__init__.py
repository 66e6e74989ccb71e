"""The one reader of the tables that people bring."""
