"""This module makes a `View` of a running engine: the present state of its test, as plain data for a client."""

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

_PULSE_POINTS = 500  # A pulse is thinned to this many points at most. That is enough for a plot, and keeps views small.
_READING_SECONDS = 0.1  # This holds whole waves of both 50 and 60 Hz, so a mean over it has no mains hum.


def view(engine: Engine, detailed: bool = False) -> View:
    """Return the state of an engine's test. With `detailed`, add the live readings and the latest pulse.

    Any thread may call this, since it reads only objects that the engine replaces and never changes.
    """
    ending = engine.ending
    row = engine.logbook.last_row
    monitor = engine.monitor
    signals = monitor.signals
    phase = engine.phase
    timing = monitor.running_timing if phase == Phase.CYCLING else None
    if row is not None:
        cycle = int(row["cycle"])
    elif monitor.cutter.in_cycle:
        cycle = monitor.cutter.begun - 1  # The cycle that has begun is not complete yet.
    else:
        cycle = monitor.cutter.begun
    result = View(
        status=ending.status if ending else Status.RUNNING,
        phase=str(phase),
        activity=timing.shape.activity if timing else str(phase),
        segment=timing.description if timing else None,
        pause_causes=sorted(engine.pause_causes),
        cycle=cycle,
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
        result["readings"] = _readings(signals, engine.instruments.daq.full_scale)
        result["measures"] = _measures(signals)
        result["pulse"] = _pulse(signals, waveform) if waveform else None
    return result


def _number(value: Any) -> float | None:
    """Return a value for JSON, which has no NaN and no infinity."""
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
    """Return a cycle's samples in N and mm, thinned to the points that a plot needs."""
    step = math.ceil(waveform.samples.shape[1] / _PULSE_POINTS)
    stored = np.nan_to_num(waveform.samples[:, ::step])
    # A stored waveform is already corrected for any reseating of an LVDT.
    measures = replace(signals, volts=stored, shifts={}).measures
    pulse = {name: values.tolist() for name, values in measures.items()}
    pulse["time"] = (np.arange(len(pulse["load"])) * step / signals.station.rate).tolist()
    return pulse
