"""Planning a campaign, and following it."""
