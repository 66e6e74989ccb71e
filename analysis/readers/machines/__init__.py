"""Reads the record of one specimen from another test machine, and converts it to our own table of cycles.

A record is a table of one of three kinds:

- A *time series* has many samples in each cycle. `time_series` reads it.
- A *table of cycles* has one row for each stored cycle. `per_cycle` reads it.
- A *load curve* is one strength test. `load_curve` reads it.

`reader` is the entry point for the first two, and tells them apart. Loads are in N, deformations in mm and times in s.
"""
