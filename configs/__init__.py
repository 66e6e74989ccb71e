"""Programs, stations and tables that ship with fatigue-rig."""

from pathlib import Path

FOLDER = Path(__file__).parent
