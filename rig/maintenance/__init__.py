"""Commissioning and calibrating a station."""
