"""Looking back at runs and studies."""
