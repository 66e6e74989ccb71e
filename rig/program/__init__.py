"""Reads a program, which is the YAML file that says how one specimen is loaded, and turns it into a plan.

The modules, in the order in which a program passes through them:

1. `reading` is the entry point.
2. `method` adds the keys of the test method that the program names, and `model` checks each key.
3. `basis` gets the mix's strength and modulus from earlier tests.
4. A module in `kinds` makes the `plan`: the checked program, with its stresses converted to loads. For pulses and
   holds, `resolving` turns the program's blocks into a tree of nodes, which `loading` defines.
5. While the test runs, `unrolling` turns those nodes into a flat sequence of `segments`, which the rig plays.
"""
