"""The Library, Review and Study pages, and the dialogs that import, amend and report runs."""
