"""Made-up records for the tests of the methods' formulas."""

from dataclasses import asdict, replace

import numpy as np

from analysis import Settings, analyze
from analysis.geometry import geometry_of
from analysis.methods.sets import Member
from analysis.readers.method_file import load_method
from analysis.record import Record

DISC = {"height": "50 mm", "diameter": "100 mm"}


def record_of(cycles, specimen=DISC, status="completed", waveforms=None, **columns):
    """A column may be one value for all cycles, or None to leave it out."""
    columns = {"load_peak": 3050, "load_valley": 50, "horizontal_resilient": 0.005} | columns
    table = {"cycle": np.array(cycles)}
    for name, values in columns.items():
        if values is not None:
            table[name] = values * np.ones(len(cycles))
    return Record(
        "made up", status, table, specimen=specimen, geometry=geometry_of(specimen), waveforms=waveforms or {}
    )


def method_of(plugin, **changes):
    """The plug-in's method. `load_method` alone gives cached classes, which are stale once a mutant is loaded."""
    method = load_method(plugin.file.stem)
    settings = plugin.settings(**asdict(method.settings))
    return replace(method, plugin=plugin, settings=settings, **changes)


def result_of(record, plugin, **user_settings):
    result = analyze(record, method=method_of(plugin), settings=Settings(**user_settings))
    assert isinstance(result, plugin.result), "the calculation failed, and only the raw data came back"
    return result


def assess(record, plugin, **changes):
    """The method's values, the facts for its checks, its remarks and its warnings."""
    method = method_of(plugin, **changes)
    return analyze(record, method=method).assess(method)


def codes_of(messages):
    return [message.code for message in messages]


def member(name="s", **values):
    return Member(name, values, {})
