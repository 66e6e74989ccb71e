"""Finds the facts that show how a test was done, such as its temperature and the accuracy of its load.

A method's file gives an allowed range for some of these facts. The checks that several methods share are declared here.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from analysis.cycles.peak import read_ramp
from analysis.cycles.ram_speed import ram_speeds
from analysis.events import EventKind
from analysis.life.conditions import conditions_of, programmed_frequencies
from analysis.messages import Message, warning
from analysis.method import CheckedQuantity
from analysis.methods.findings import Facts
from analysis.record import Record
from analysis.specimen.pulses import Pulse, shape_error
from analysis.units import parse_quantity

_SETTLING = 30  # This many cycles at the start are left out, since the rig is still correcting the load.
_GROUP = 20  # The load's error is the median of this many cycles, since single cycles have the load cell's noise.
_TEMPERATURE_GROUP = 1000  # A curve's temperature is the median of about this many samples, since single ones have hum.
_SAME_TEMPERATURE = 2.0  # A chamber's tolerance and a probe's error together stay within this, in °C.

_SAMPLE_RATE = CheckedQuantity("sample_rate", "Sample rate", "frequency")
GENERAL_CHECKS = (
    CheckedQuantity("diameter", "Diameter", "length"),
    CheckedQuantity("height", "Height", "length"),
    CheckedQuantity("temperature", "Temperature", "temperature"),
    CheckedQuantity("temperature_drift", "Range of temperature", "temperature", is_difference=True),
    CheckedQuantity("soak", "Soak", "time"),
)
"""The checks whose facts `general_facts` gives."""
CURVE_CHECKS = (
    CheckedQuantity("speed", "Speed of the ram", "speed"),
    CheckedQuantity("final_load", "Least load after the peak", "force"),
    _SAMPLE_RATE,
)
"""The checks whose facts `curve_facts` gives."""
PULSE_CHECKS = (
    CheckedQuantity("frequency", "Frequency", "frequency"),
    CheckedQuantity("period", "Period", "time"),
    CheckedQuantity("contact_load", "Contact load", "force"),
    CheckedQuantity("peak_error", "Error of the peak", "percentage"),
    CheckedQuantity("valley_error", "Error of the valley", "percentage"),
    CheckedQuantity("pulse_duration", "Duration of the pulse", "time"),
    CheckedQuantity("pulse_shape", "Pulse shape, RMS off a haversine", "percentage"),
    _SAMPLE_RATE,
)
"""The checks whose facts `pulse_facts` gives."""


def stated(record: Record, key: str) -> float | None:
    """Return the mix's `strength` or `modulus` from the specimen data, in MPa."""
    with contextlib.suppress(KeyError, ValueError):
        return parse_quantity(record.specimen[key], "stress").value
    return None


def general_facts(record: Record) -> Facts:
    """Return the specimen's dimensions, its temperature and its soak."""
    disc = record.geometry
    extremes = _temperature_extremes(record)
    return {
        "diameter": disc.diameter if disc else None,
        "height": disc.height if disc else None,
        "temperature": extremes or conditions_of(record)["temperature"],
        "temperature_drift": extremes[1] - extremes[0] if extremes else None,
        "soak": next((event.time for event in record.events if event.kind == EventKind.SOAK), None),
    }


def stated_temperature_warnings(record: Record) -> list[Message]:
    """Return a warning if the specimen data state a temperature that is clearly not the measured one."""
    try:
        degrees = parse_quantity(record.specimen["temperature"], "temperature").value
    except (KeyError, ValueError):
        return []
    measured = conditions_of(record)["temperature"]
    if round(abs(measured - degrees), 1) <= _SAME_TEMPERATURE:
        return []
    template = "The temperature is stated as {stated}, but {measured} was measured. The measured one is used."
    shown = record.display.show(measured, "temperature", 3)
    return [warning("temperature.stated-differs", template, stated=record.specimen["temperature"], measured=shown)]


def _temperature_extremes(record: Record) -> tuple[float, ...] | None:
    """Return the lowest and the highest temperature, without the 1 % of readings at each end."""
    columns = record.curve or record.cycles
    degrees = np.asarray(columns.get("temperature", ()))
    degrees = degrees[np.isfinite(degrees)]
    if not len(degrees):
        return None
    if record.curve:
        groups = np.array_split(degrees, 1 + len(degrees) // _TEMPERATURE_GROUP)
        degrees = np.array([np.median(group) for group in groups])
    return tuple(np.percentile(degrees, [1, 99]).round(2).tolist())


def curve_facts(record: Record) -> Facts:
    """Return the ram's speed, the sample rate and the final load of one load curve."""
    curve = record.curve_samples()
    if "vertical" not in curve:
        return {}
    ramp = read_ramp(curve)
    facts: Facts = {"final_load": ramp.least_load}
    speeds = ram_speeds(ramp)
    if speeds:
        facts["speed"] = speeds
        facts["sample_rate"] = (len(curve["time"]) - 1) / float(np.ptp(curve["time"]))
    return facts


def pulse_facts(record: Record, pulses: Sequence[Pulse] = ()) -> Facts:
    """Return the timing and the accuracy of a repeated load, and the shape of the given pulses."""
    hertz = conditions_of(record)["frequency"]
    facts: Facts = {"frequency": hertz, "period": 1 / hertz if hertz else None}
    frequencies = programmed_frequencies(record)
    if len(frequencies) > 1:
        facts["frequency"] = (min(frequencies), max(frequencies))
        facts["period"] = (1 / max(frequencies), 1 / min(frequencies))
    if record.has("load_valley"):
        facts["contact_load"] = float(np.nanmedian(record.cycles["load_valley"]))
    if record.has("load_target"):
        facts["peak_error"] = _settled_error(record.cycles["load_peak"] / record.cycles["load_target"] - 1)
        facts["valley_error"] = _valley_error(record)
    if pulses:
        facts["sample_rate"] = 1 / pulses[0].interval
        facts["pulse_duration"] = float(np.median([pulse.duration for pulse in pulses]))
        facts["pulse_shape"] = float(np.median([shape_error(pulse) for pulse in pulses]))
    return facts


def _valley_error(record: Record) -> float | None:
    """Return the relative error of the load between pulses. It is None for an unknown preload, and 0 for none."""
    if not record.preload:
        return record.preload
    return _settled_error(record.cycles["load_valley"] / record.preload - 1)


def _settled_error(errors: np.ndarray) -> float | None:
    """Return the error that 95 % of the groups of cycles do not exceed. The first cycles are left out."""
    errors = errors[np.isfinite(errors)][_SETTLING:]
    group_count = len(errors) // _GROUP
    if not group_count:
        return None
    groups = errors[: group_count * _GROUP].reshape(group_count, _GROUP)
    group_errors = np.abs(np.median(groups, axis=1))
    return float(np.percentile(group_errors, 95))
