"""Presents results as tables of text, figures and JSON data. The terminal, the GUI and the reports all use these."""
