"""The Stations page and its dialogs, in which the user adds, checks and calibrates rigs."""
