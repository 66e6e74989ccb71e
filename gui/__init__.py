"""The window: widgets and plots only."""
