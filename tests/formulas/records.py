"""Made-up records for the tests of the methods' formulas."""

from dataclasses import replace

import numpy as np

from analysis import analyze
from analysis.geometry import geometry_of
from analysis.methods.sets import Member
from analysis.readers.method_file import load_method
from analysis.record import Record

DISC = {"height": "50 mm", "diameter": "100 mm"}


def record_of(cycles, sheet=DISC, status="completed", waveforms=None, **columns):
    """A column may be one value for all cycles, or None to leave it out."""
    columns = {"load_peak": 3050, "load_valley": 50, "horizontal_resilient": 0.005} | columns
    table = {"cycle": np.array(cycles)}
    for name, values in columns.items():
        if values is not None:
            table[name] = values * np.ones(len(cycles))
    return Record("made up", status, table, specimen=sheet, geometry=geometry_of(sheet), waveforms=waveforms or {})


def assess(record, method_name, **changes):
    """The method's values, the facts for its checks, its remarks and its warnings."""
    method = replace(load_method(method_name), **changes)
    return analyze(record, method=method).assess(method)


def member(name="s", **values):
    return Member(name, values, {})
