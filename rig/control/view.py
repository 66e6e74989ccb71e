"""What a client is shown of a running engine."""

import math
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rig.engine.engine import Engine
from rig.station import LVDTS

_PULSE_POINTS = 500


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def view(engine: Engine, detailed: bool = False) -> dict[str, Any]:
    """Safe to call from another thread: it reads only what the engine replaces whole."""
    ending, row, monitor = engine.ending, engine.logbook.last_row, engine.monitor
    shown = {
        "status": ending.status if ending else "running",
        "phase": str(engine.phase),
        "pause_causes": sorted(engine.pause_causes),
        "cycle": int(row["cycle"]) if row is not None else monitor.cutter.begun - monitor.cutter.in_cycle,
        "engine_pid": None if ending else os.getpid(),
        "simulated": engine.logbook.state.simulated,
        "time": monitor.time(monitor.signals.end),
        "silent_for": engine.instruments.clock.monotonic() - engine.heard,
        "tertiary_from": engine.logbook.tertiary_from,
        "notices": engine.logbook.notices,
        "ending": ending and asdict(ending),
        "row": None if row is None else {name: _number(row[name]) for name in row.dtype.names or ()},
    }
    return shown | _details(engine) if detailed else shown


def _details(engine: Engine) -> dict[str, Any]:
    signals, station, full_scale = engine.monitor.signals, engine.station, engine.instruments.daq.full_scale
    readings = {}
    recent = signals.volts[:, -round(0.1 * station.rate) :]
    for (name, channel), volts in zip(station.channels.items(), recent if recent.size else (), strict=False):
        level, scale = float(volts.mean()), channel.scale.value
        readings[name] = {
            "volts": _number(level),
            "value": _number(signals.values[name][-len(volts) :].mean()),
        }
        if name in LVDTS:
            readings[name] |= {
                "travel": _number(abs(scale) * full_scale - scale * level),
                "range": 2 * abs(scale) * full_scale,
            }
    pulse = None
    if (waveform := engine.logbook.last_waveform) is not None:
        step = -(-waveform.samples.shape[1] // _PULSE_POINTS)
        stored = np.nan_to_num(waveform.samples[:, ::step])
        values = replace(signals, volts=stored, shifts={}).measures
        pulse = {name: row.tolist() for name, row in values.items()}
        pulse["time"] = (np.arange(len(pulse["load"])) * step / station.rate).tolist()
    measures = {
        name: _number(values[-recent.shape[1] :].mean()) for name, values in signals.measures.items() if readings
    }
    return {"readings": readings, "measures": measures, "pulse": pulse}
