"""Sending word of a test by mail or chat. Stations and runs know recipients only by name."""
