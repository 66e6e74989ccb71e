"""Opening runs and other files as records and lives."""
