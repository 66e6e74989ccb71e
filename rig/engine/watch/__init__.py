"""These modules watch a running test, and raise an alarm when something needs action.

Some look at the raw samples. Others look at the rows, of which there is one for each load cycle. None of them touches
an instrument or a file: the engine acts on their alarms.
"""
