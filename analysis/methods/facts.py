"""What any record shows of how its test was done, for a method's checks."""

import contextlib
from collections.abc import Sequence

import numpy as np

from analysis.cycles.peak import read_ramp
from analysis.cycles.ram_speed import ram_speeds
from analysis.life.conditions import conditions_of
from analysis.methods.findings import Facts
from analysis.record import Record
from analysis.specimen.pulses import Pulse, shape_error
from analysis.units import parse_quantity

_SETTLING = 30  # cycles, in which compensation finds its gain
_GROUP = 20  # cycles; single ones carry the load cell's noise


def stated(record: Record, key: str) -> float | None:
    """The mix's `strength` or `modulus`, from the specimen sheet, in MPa."""
    with contextlib.suppress(KeyError, ValueError):
        return parse_quantity(record.specimen[key], "stress").value
    return None


def general_facts(record: Record) -> Facts:
    disc, columns = record.geometry, record.curve or record.cycles
    degrees = np.asarray(columns.get("temperature", ()))
    degrees = degrees[np.isfinite(degrees)]
    if record.curve and len(degrees):  # single samples carry hum
        degrees = np.array([np.median(part) for part in np.array_split(degrees, 1 + len(degrees) // 1000)])
    extremes = tuple(np.percentile(degrees, [1, 99]).round(2).tolist()) if len(degrees) else None
    return {
        "diameter": disc.diameter if disc else None,
        "height": disc.height if disc else None,
        "temperature": extremes or conditions_of(record)["temperature"],
        "temperature_drift": extremes and extremes[1] - extremes[0],
        "soak": next((event.time for event in record.events if event.kind == "soak"), None),
    }


def curve_facts(record: Record) -> Facts:
    curve = record.curve or {}
    if "vertical" not in curve:
        return {}
    ramp = read_ramp(curve)
    facts: Facts = {"final_load": ramp.least_load}
    speeds = ram_speeds(ramp)
    if speeds:
        facts["speed"] = speeds
        facts["sample_rate"] = (len(curve["time"]) - 1) / float(np.ptp(curve["time"]))
    return facts


def pulse_facts(record: Record, pulses: Sequence[Pulse]) -> Facts:
    hertz = conditions_of(record)["frequency"]
    facts: Facts = {"frequency": hertz, "period": hertz and 1 / hertz}
    if record.has("load_valley"):
        facts["contact_load"] = float(np.nanmedian(record.cycles["load_valley"]))
    if record.has("load_target"):
        facts["peak_error"] = _worst(record.cycles["load_peak"] / record.cycles["load_target"] - 1)
        facts["valley_error"] = record.preload and _worst(record.cycles["load_valley"] / record.preload - 1)
    if pulses:
        facts["sample_rate"] = 1 / pulses[0].interval
        facts["pulse_duration"] = float(np.median([pulse.duration for pulse in pulses]))
        facts["pulse_shape"] = float(np.median([shape_error(pulse) for pulse in pulses]))
    return facts


def _worst(errors: np.ndarray) -> float | None:
    """That which 95 % of the groups of cycles keep to, once the load has settled."""
    errors = errors[np.isfinite(errors)][_SETTLING:]
    groups = errors[: len(errors) // _GROUP * _GROUP].reshape(-1, _GROUP)
    return float(np.percentile(np.abs(np.median(groups, axis=1)), 95)) if len(groups) else None
