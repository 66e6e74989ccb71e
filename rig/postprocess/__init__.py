"""Does the work on stored data, which needs no rig: importing, amending, recomputing, reports and pavements."""
