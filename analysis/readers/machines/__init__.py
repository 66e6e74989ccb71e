"""Other machines' records of one specimen, as cycles of ours."""
