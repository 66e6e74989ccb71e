"""Makes the view that a client is shown of a running engine."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.events import Status
from rig.control.protocol import EndingView, Reading, View
from rig.engine.engine import Engine
from rig.engine.signals import Signals
from rig.engine.states import Ending, Phase
from rig.station import LVDTS
from rig.store.contents import Waveform

_PULSE_POINTS = 500
_READING_SECONDS = 0.1  # whole waves of both 50 and 60 Hz


def view(engine: Engine, detailed: bool = False) -> View:
    """This is safe to call from another thread: it reads only what the engine replaces whole."""
    ending = engine.ending
    row = engine.logbook.last_row
    monitor = engine.monitor
    signals = monitor.signals
    phase = engine.phase
    timing = monitor.running_timing if phase == Phase.CYCLING else None
    shown = View(
        status=ending.status if ending else Status.RUNNING,
        phase=str(phase),
        activity=timing.shape.activity if timing else str(phase),
        segment=timing.description if timing else None,
        pause_causes=sorted(engine.pause_causes),
        cycle=int(row["cycle"]) if row is not None else monitor.cutter.begun - monitor.cutter.in_cycle,
        engine_pid=None if ending else os.getpid(),
        simulated=engine.logbook.state.simulated,
        time=monitor.time(signals.end),
        silent_for=engine.stalls.seconds_since_samples,
        tertiary_from=engine.logbook.tertiary_from,
        notices=list(engine.logbook.notices),
        ending=_ending(ending) if ending else None,
        row=None if row is None else {name: _number(row[name]) for name in row.dtype.names or ()},
    )
    if detailed:
        waveform = engine.logbook.last_waveform
        shown["readings"] = _readings(signals, engine.instruments.daq.full_scale)
        shown["measures"] = _measures(signals)
        shown["pulse"] = _pulse(signals, waveform) if waveform else None
    return shown


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _ending(ending: Ending) -> EndingView:
    return EndingView(
        status=ending.status,
        reason=ending.reason,
        problems=list(ending.problems),
        interlock_failed=ending.interlock_failed,
        outcome=ending.outcome,
        cycle=ending.cycle,
    )


def _recent_mean(signals: Signals, values: np.ndarray) -> float:
    return float(values[-round(_READING_SECONDS * signals.station.rate) :].mean())


def _readings(signals: Signals, full_scale: float) -> dict[str, Reading]:
    if not signals.end:
        return {}
    readings = {}
    for name, channel in signals.station.channels.items():
        volts = _recent_mean(signals, signals.row(name))
        reading = Reading(volts=_number(volts), value=_number(_recent_mean(signals, signals.values[name])))
        if name in LVDTS:
            scale = channel.scale.value
            reading["travel"] = _number(abs(scale) * full_scale - scale * volts)
            reading["range"] = 2 * abs(scale) * full_scale
        readings[name] = reading
    return readings


def _measures(signals: Signals) -> dict[str, float | None]:
    if not signals.end:
        return {}
    return {name: _number(_recent_mean(signals, values)) for name, values in signals.measures.items()}


def _pulse(signals: Signals, waveform: Waveform) -> dict[str, list[float]]:
    step = math.ceil(waveform.samples.shape[1] / _PULSE_POINTS)
    stored = np.nan_to_num(waveform.samples[:, ::step])
    measures = replace(signals, volts=stored, shifts={}).measures
    pulse = {name: values.tolist() for name, values in measures.items()}
    pulse["time"] = (np.arange(len(pulse["load"])) * step / signals.station.rate).tolist()
    return pulse
