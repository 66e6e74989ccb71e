"""Work that needs no engine: importing, amending, recomputing, reports and pavements."""
