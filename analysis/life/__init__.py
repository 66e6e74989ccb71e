"""The analysis of many specimens: the statistics of their fatigue lives, and cumulative damage.

`lives.py` explains the terms. `sn.py` and `miner.py` are the two analyses, and the other modules are their parts.
"""
