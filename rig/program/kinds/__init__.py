"""One module for each kind of test. Its `plan_of` gives the plan of a program that is of its kind, or else None."""
