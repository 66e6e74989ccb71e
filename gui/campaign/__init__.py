"""The Campaign page. A campaign is a planned series of specimens, which are tested in a random order."""
