"""The results of one specimen: its lives, its creep curve, its strength and the quality of its test."""
