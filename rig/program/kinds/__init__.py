"""This package has one module for each kind of test.

Each module has a function `plan_of`. It returns the plan of a program, or None if the program is of another kind.
`pulses` is asked last, and takes every program that no other module has taken.
"""
