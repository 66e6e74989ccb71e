"""A station, a program and samples that are made up so that each threshold is a round number.

The rate is 1000 Hz, so a sample is a millisecond. The scales are powers of two, so that volts lose nothing in rounding.
"""

from functools import cache

import numpy as np

from analysis.gauge_rule import gauge_rule
from drivers.ports import Samples
from rig.engine.signals import Signals
from rig.station import parse_station
from tests.support import make_plan

FULL_SCALE = 10.0
PRELOAD = 100.0
LENGTH = 800
HISTORY = 290  # fewer samples than a test has, so that a position in the signals is not a sample's number
SCALES = {
    "load": "1024 N/V",
    "horizontal": "0.5 mm/V",
    "vertical": "1 mm/V",
    "temperature": "8 degC/V",
    "command": "1024 N/V",
}
LIMITS = {"load": "8000 N", "horizontal": "3 mm", "stroke": "6 mm"}
AT_REST = {"load": PRELOAD, "command": PRELOAD, "temperature": 20.0}


def station(scales=None, control="load", rate=1000, **limits):
    """By default a spike is 10 ms, the lag 50 ms, the following error 25 %, the floor 40 N and a jump 0.5 mm."""
    scales = {name: scale for name, scale in (SCALES | (scales or {})).items() if scale}
    channels = [f"{name}: {{input: {number}, scale: {scale}}}" for number, (name, scale) in enumerate(scales.items())]
    stated_limits = [f"{name}: {value}" for name, value in (LIMITS | limits).items() if value]
    return _parsed_station(
        "loader: {driver: sim}\ndaq: {driver: sim}\ninterlock: {driver: sim}\n"
        f"control: {control}\nsample_rate: {rate} Hz\n"
        f"channels: {{{', '.join(channels)}, sync: {{input: 7}}}}\n"
        f"limits: {{{', '.join(stated_limits)}}}\n"
    )


@cache
def _parsed_station(text):
    return parse_station(text, "made-up.yaml")


@cache
def plan(extra="", blocks="{load: 4000 N, cycles: 100}", preload=PRELOAD):
    return make_plan(blocks, f"preload: {preload} N\n{extra}")


def stretch(value, start=300, samples=LENGTH, rest=0.0, length=LENGTH):
    """Return a channel that reads `value` for so many samples from `start` on, and `rest` otherwise."""
    readings = np.full(length, rest, float)
    readings[start : start + samples] = value
    return readings


def volts(rig, length=LENGTH, **readings):
    """Turn readings in N, mm and °C into volts. Sync is given in volts. A channel that is left out is at rest."""
    rows = []
    for name in rig.inputs:
        scale = rig.channels[name].scale.value if name in rig.channels else 1.0
        rows.append(np.broadcast_to(readings.get(name, AT_REST.get(name, 0.0)), length) / scale)
    return np.array(rows, np.float32)


def stream(rig, all_volts, cuts=(), history=HISTORY):
    """Yield the signals as the engine holds them after each block. A new block begins at each of the `cuts`."""
    signals = Signals.empty(rig, {}, {}, gauge_rule(rig.channels, None))
    for block in np.split(all_volts, list(cuts), axis=1):
        signals = signals.extended(Samples(signals.end, block), history)
        yield signals


def ways_to_cut(sample):
    """An alarm must not depend on where blocks end, so try one block, many, and one that begins at the alarm."""
    ways = [(), range(70, LENGTH, 70)]
    if sample is not None:
        ways.append((sample, sample + 1))
    return ways


def stroke_station(scales=None, **limits):
    return station({"command": "1 mm/V"} | (scales or {}), control="stroke", **limits)


@cache
def ramp_plan(in_block="", extra=""):
    return make_plan(f"{{ramp: 2 mm/s, travel: 5 mm{in_block}}}", extra)
