"""One specimen: its geometry, its cycles and its creep curve."""
